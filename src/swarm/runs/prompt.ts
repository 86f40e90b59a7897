import { renderTemplate } from '../../platform/package.js';
import { isLaunched } from '../../records/agents/agents.js';
import type { Config } from '../../records/config/schema.js';
import type { Context } from '../../records/project.js';
import { openGraph, requireTask } from '../../records/tasks/backlog.js';
import { ancestorsOf } from '../../records/tasks/graph.js';
import { readTaskText } from '../../records/tasks/notes.js';
import { readTaskFile, refuseInvalid, taskFolder } from '../../records/tasks/task-file.js';
import { readWork } from '../../records/work/work.js';
import { gatesFor } from '../queue/gate-list.js';

const MAX_NOTES_LENGTH = 6000;
const MAX_CONTEXT_LENGTH = 6000;

/** An agent's task, context and rules: its first prompt, and what `prime` prints. */
export function buildPrompt({ root, actor }: Context, config: Config, id: string | undefined): string {
  if (id === undefined) return renderTemplate('prime.md', { agent: actor, target: config.target });

  const graph = openGraph(root);
  const task = requireTask(graph, id);
  refuseInvalid(task);

  const work = readWork(root, id);
  const bodyOf = (taskId: string): string => readTaskFile(root, taskId)?.body ?? '';
  const context = ancestorsOf(graph, task).map((parent) =>
    `${parent.title} (${parent.id})\n\n${bodyOf(parent.id)}`.trim(),
  );
  const notes = readTaskText(root, id);

  return renderTemplate('prompt.md', {
    id,
    title: task.title,
    body: bodyOf(id),
    agent: actor,
    target: config.target,
    folder: taskFolder(root, id),
    worktree: isLaunched(root, actor) ? work?.worktree : undefined,
    branch: work?.branch,
    attempt: String((work?.spent ?? 0) + 1),
    attempts: String(task.attempts ?? config.attempts),
    failure: work?.failure?.summary,
    output: work?.failure?.output,
    conflict: work?.failure?.kind === 'conflict' ? 'yes' : undefined,
    resumed: work?.interrupted ? 'yes' : undefined,
    context: context.join('\n\n').slice(0, MAX_CONTEXT_LENGTH),
    needs: task.needs.map((need) => `- ${need}: ${graph.get(need)?.title ?? ''}`).join('\n'),
    notes: notes.length > MAX_NOTES_LENGTH ? `[…]${notes.slice(-MAX_NOTES_LENGTH)}` : notes,
    files: task.files.join(', '),
    gates: gatesFor(config, task)
      .map(({ command }) => `\`${command}\``)
      .join(', '),
  });
}
