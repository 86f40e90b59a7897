/** What follows once from a task's being done: its milestone, its notices, and the start of its next interval. */

import type { Engine } from '../../engine/engine.js';
import { ensureTarget } from '../../engine/worktrees/target.js';
import { DroverError } from '../../platform/errors.js';
import { git, isAncestor, resolveCommit } from '../../platform/git/git.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import { notify, sendMail } from '../../records/mail/send.js';
import { HUMAN } from '../../records/project.js';
import { descendantsOf, type Graph, isFinalStep } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { updateTask } from '../../records/tasks/stored/store.js';
import { reland } from './reopen.js';
import { retireBranch } from './squash.js';

export async function conclude(engine: Engine, graph: Graph, task: Task): Promise<void> {
  const { root, config } = engine;
  const { id, title, tag_as: tag, branch } = task;
  const family = descendantsOf(graph, task);

  const final = graph.children(id).find((child) => isFinalStep(graph, child));
  const tip = final && (await resolveCommit(root, `refs/heads/${branch}`));
  if (tip && final?.landed && !(await includesCommit(root, final.landed, tip))) return reland(engine, final);

  if (tag !== undefined) {
    const commit = await ensureTarget(root, config, graph, task);
    // Only a tag under drover/ is ever moved.
    const isTaken =
      !tag.startsWith('drover/') && ((await resolveCommit(root, `refs/tags/${tag}`)) ?? commit) !== commit;
    if (!isTaken) await git(root, ['update-ref', `refs/tags/${tag}`, commit]);
    const text = `reached ${title}: ${isTaken ? `left the existing tag ${tag} as it is` : `tagged ${commit.slice(0, 7)} as ${tag}`}`;
    record(engine, { type: 'plan.milestone', task: id, text, commit });
  }
  if (final?.status === 'done') await retireBranch(root, task, 'plans');

  const landed = [task, ...family].filter((member) => member.landed);
  const body = landed.map((member) => `- ${member.id}: ${member.title} (${member.landed?.slice(0, 7)})`).join('\n');
  for (const to of task.notify ?? []) {
    const notice = { task: id, subject: `${id} is done: ${title}`, body: body || 'It changed no code.' };
    try {
      sendMail(engine, { ...notice, to });
    } catch (error) {
      if (!(error instanceof DroverError)) throw error;
      notify(engine, HUMAN, { ...notice, body: `${notice.body}\n\nThis was meant for ${to}, but ${error.reason}.` });
    }
  }
  updateTask(root, id, { concluded: isoTime() });
  record(engine, { type: 'task.concluded', task: id, text: `concluded ${id}` });
}

/** Whether a landing contains a commit, as an ancestor or as named in the message of a squash. */
async function includesCommit(root: string, landed: string, commit: string): Promise<boolean> {
  if (await isAncestor(root, commit, landed)) return true;
  return (await git(root, ['log', '-1', '--format=%B', landed])).includes(commit);
}
