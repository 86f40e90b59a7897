import { renderTemplate } from '../../../platform/package.js';
import { isLaunched, LEAD, readAgent } from '../../../records/agents/agents.js';
import type { Config } from '../../../records/config/schema.js';
import { findRole } from '../../../records/library/roles.js';
import { showUnread } from '../../../records/mail/handover.js';
import { isFailureNotice } from '../../../records/mail/message.js';
import type { Context } from '../../../records/project.js';
import { draftsFolder } from '../../../records/project.js';
import { openGraph, requireTask } from '../../../records/tasks/backlog.js';
import { readTaskFile, refuseInvalid, taskFolder } from '../../../records/tasks/stored/task-file.js';
import { currentTerms, isAwaitedVerdict, isReadOnly, roleOf } from '../../../records/tasks/terms.js';
import { readWork } from '../../../records/work/work.js';
import { gatesFor } from '../../gates/list.js';
import { targetOf } from '../../worktrees/target.js';
import { asUntrusted, brief } from './briefing.js';

export interface Occasion {
  /** The text goes straight to a model, so the mail in it is delivered. */
  deliver?: boolean;
  /** Default: `prime.budget`. */
  budget?: number;
}

/** An agent's task, context and rules: its first prompt, and what `prime` prints. */
export function buildPrompt(context: Context, config: Config, id: string | undefined, occasion: Occasion = {}): string {
  const { root, actor } = context;
  const { deliver = false, budget = config.prime.budget } = occasion;
  const graph = openGraph(root);
  const task = id === undefined ? undefined : requireTask(graph, id);
  if (task) refuseInvalid(task);
  const target = targetOf(config, graph, task);

  const mail = showUnread(context, budget / 2, deliver, (message) => isFailureNotice(message, id));
  const briefing = renderTemplate('briefing.md', {
    mail,
    ...brief(context, config, graph, task, budget - mail.length),
  });
  const common = { agent: actor, target: target.branch, briefing, together: renderTemplate('together.md', {}) };
  if (!task) {
    const role = findRole(root, readAgent(root, actor)?.role ?? '');
    const isLead = readAgent(root, actor)?.role === LEAD;
    return renderTemplate('prime.md', {
      ...common,
      role: role?.prompt,
      works: isLead ? undefined : 'yes',
      drafts: isLead ? draftsFolder(root) : undefined,
    });
  }

  const terms = currentTerms(root, graph, task);

  const work = readWork(root, task.id);
  return renderTemplate('prompt.md', {
    ...common,
    id: task.id,
    title: task.untrusted ? 'a request from outside' : task.title,
    body: task.untrusted
      ? asUntrusted(`${task.title}\n\n${readTaskFile(root, task.id)?.body}`)
      : readTaskFile(root, task.id)?.body,
    services: Object.keys(config.proxy).join(', '),
    folder: taskFolder(root, task.id),
    worktree: isLaunched(root, actor) ? work?.worktree : undefined,
    by_hand: isLaunched(root, actor) || isReadOnly(terms) ? undefined : 'yes',
    branch: work?.branch,
    attempt: String((work?.spent ?? 0) + 1),
    attempts: String(task.attempts ?? config.attempts),
    failure: work?.failure?.summary,
    output: work?.failure?.output,
    conflict: work?.failure?.kind === 'conflict' ? target.ref.replace(/^refs\/\w+\//, '') : undefined,
    resumed: work?.interrupted ? 'yes' : undefined,
    role: roleOf(root, graph, task)?.prompt,
    readonly: isReadOnly(terms) ? 'yes' : undefined,
    writes: terms.writes?.join(', '),
    produces: terms.produces?.join(', '),
    hides: terms.hides?.join(', '),
    reviews: terms.reviews?.join(', '),
    verdict: !terms.reviews && isAwaitedVerdict(root, task) ? 'yes' : undefined,
    timeout: task.timeout,
    files: isReadOnly(terms) ? undefined : task.files.join(', '),
    gates: (isReadOnly(terms) ? [] : gatesFor(config, task)).map(({ command }) => `\`${command}\``).join(', '),
  });
}
