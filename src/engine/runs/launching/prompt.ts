import { checkoutAt, isMerging } from '../../../platform/disk/checkout.js';
import { renderTemplate } from '../../../platform/package.js';
import { oneLine } from '../../../platform/text/terminal.js';
import { isLaunched, LEAD, readAgent } from '../../../records/agents/agents.js';
import type { Config } from '../../../records/config/schema.js';
import { findRole } from '../../../records/library/roles.js';
import { showUnread } from '../../../records/mail/handover.js';
import { isFailureNotice } from '../../../records/mail/message.js';
import type { Context } from '../../../records/project.js';
import { draftsFolder } from '../../../records/project.js';
import { openGraph, requireTask } from '../../../records/tasks/backlog.js';
import { ancestorsOf, unmetNeeds } from '../../../records/tasks/graph.js';
import { readTaskFile, refuseInvalid, taskFolder } from '../../../records/tasks/stored/task-file.js';
import { currentTerms, isAwaitedVerdict, isReadOnly, roleOf } from '../../../records/tasks/terms.js';
import type { Run } from '../../../records/work/runs.js';
import { readRun, scratchFolderOf } from '../../../records/work/runs.js';
import { readWork } from '../../../records/work/work.js';
import { gatesFor } from '../../gates/list.js';
import { runtimeIn, runtimeOfRun, settingsOf } from '../../runtimes/registry.js';
import { targetOf } from '../../worktrees/target.js';
import { mayChangeNothing } from '../submitting/delivery.js';
import { asUntrusted, brief } from './briefing.js';

export interface Occasion {
  /** The text goes straight to a model, so the mail in it is delivered. */
  deliver?: boolean;
  /** Default: `prime.budget`. */
  budget?: number;
  /** The run that is being launched. By default, the one that the task has. */
  run?: Pick<Run, 'id' | 'runtime' | 'like' | 'acp'>;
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
    ...brief(context, config, graph, task, budget - mail.length, occasion.budget === undefined),
  });
  const common = { agent: actor, target: target.branch, briefing };
  if (!task) {
    const role = findRole(root, readAgent(root, actor)?.role ?? '');
    const isLead = readAgent(root, actor)?.role === LEAD;
    return renderTemplate('prime.md', {
      ...common,
      together: renderTemplate('together.md', { claims: !isLead, colleagues: true }),
      role: role?.prompt,
      works: !isLead,
      drafts: isLead ? draftsFolder(root) : undefined,
    });
  }

  const terms = currentTerms(root, graph, task);
  const work = readWork(root, task.id);
  const failure = work?.failure;
  const run = occasion.run ?? (work?.agent === actor ? readRun(root, work.run) : undefined);
  const runtime = run && runtimeOfRun(run);
  const [builds, launched] = [!isReadOnly(terms), isLaunched(root, actor)];
  const verdict = !terms.reviews && isAwaitedVerdict(root, task);
  const gates = gatesFor(config, task)
    .map(({ command }) => `\`${command}\``)
    .join(', ');
  const mayBeEmpty = verdict || mayChangeNothing(root, graph, task, terms);
  const checkout = work?.worktree === undefined ? undefined : checkoutAt(work.worktree);
  const isInMerge = checkout !== undefined && isMerging(checkout);
  const mustMerge = builds && !isInMerge && (failure?.kind === 'conflict' || work?.unmerged);
  const body = readTaskFile(root, task.id)?.body;

  return renderTemplate('prompt.md', {
    ...common,
    id: task.id,
    title: task.untrusted ? 'a request from outside' : task.title,
    body: task.untrusted ? asUntrusted(`${task.title}\n\n${body}`) : body,
    role: roleOf(root, graph, task)?.prompt,
    foreign: [task, ...ancestorsOf(graph, task)].some(({ plan_format }) => plan_format),
    folder: taskFolder(root, task.id),
    worktree: launched && work?.worktree,
    branch: work?.branch,
    attempt: String((work?.spent ?? 0) + 1),
    attempts: String(task.attempts ?? config.attempts),
    resumed: work?.interrupted,
    ahead: (work?.ahead ? unmetNeeds(graph, task) : []).join(', '),
    merging: isInMerge,

    failure: failure?.summary,
    output: failure?.output,
    log: failure?.output && failure.log,
    merge: mustMerge && target.ref.replace(/^refs\/\w+\//, ''),
    merged: launched && !mustMerge && failure?.kind === 'gate',

    builds,
    readonly: !builds,
    writes: terms.writes?.join(', '),
    produces: terms.produces?.join(', '),
    hides: terms.hides?.join(', '),
    services: Object.keys(config.proxy).join(', '),
    timeout: task.timeout,
    files: builds && task.files.join(', '),
    gates: builds && gates,
    checks: !builds && gates,
    allowed: run && describeAllowed(config, run.runtime, gates),
    scratch:
      run && runtime?.denials && !settingsOf(config, run.runtime).skip_permissions && scratchFolderOf(root, run.id),
    by_hand: !launched && builds,
    note_id: !launched && `${task.id} `,
    together: renderTemplate('together.md', { claims: builds, colleagues: builds && !terms.hides }),

    reviews: terms.reviews?.join(', '),
    reopen: (terms.reviews?.length ?? 0) > 1 && '--reopen STEP ',
    verdict,
    plain_end: !terms.reviews && !verdict,
    did: builds ? 'did' : 'found',
    commits: launched && builds,
    must_change: !mayBeEmpty,
    may_change_nothing: builds && mayBeEmpty,
    must_say_done: runtime?.needsDone,
  });
}

/** What the sandbox or an agent CLI lets an agent run. Nothing is known of any other runtime. */
export function describeAllowed(config: Config, runtime: string, gates: string): string {
  const { needsDone, hasSandbox } = runtimeIn(config, runtime);
  const { allow, skip_permissions } = settingsOf(config, runtime);
  if (config.sandbox) return oneLine(renderTemplate('allowed.md', { confined: true }));
  if (!needsDone || skip_permissions) return '';

  const listed = { [config.permissions]: true, gates: gates && `${gates}, `, more: allow?.join(', ') };
  return oneLine(renderTemplate('allowed.md', hasSandbox ? { sandbox: true } : listed));
}
