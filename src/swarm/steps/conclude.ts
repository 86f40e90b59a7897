/** What follows once from a task's being done: its milestone, its notices, and the start of its next interval. */

import { DroverError } from '../../platform/errors.js';
import { git, resolveCommit } from '../../platform/git/git.js';
import { worktreeOn } from '../../platform/git/worktrees.js';
import { toSafeName } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import { sendMail } from '../../records/mail/send.js';
import { PLAN_BRANCHES } from '../../records/plans/fan-out.js';
import { HUMAN } from '../../records/project.js';
import type { Graph } from '../../records/tasks/graph.js';
import { descendantsOf, isFinalStep } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/schema.js';
import { updateTask } from '../../records/tasks/store.js';
import type { Engine } from '../engine.js';
import { notify } from '../queue/notices.js';
import { ensureTarget } from './branch.js';

export async function conclude(engine: Engine, graph: Graph, task: Task): Promise<void> {
  const { root, config } = engine;
  const { id, title, tag_as: tag, branch } = task;
  const family = descendantsOf(graph, task);

  if (tag !== undefined) {
    const commit = await ensureTarget(root, config, graph, task);
    // Only a tag under drover/ is ever moved.
    const isTaken =
      !tag.startsWith('drover/') && ((await resolveCommit(root, `refs/tags/${tag}`)) ?? commit) !== commit;
    if (!isTaken) await git(root, ['update-ref', `refs/tags/${tag}`, commit]);
    const text = `reached ${title}: ${isTaken ? `left the existing tag ${tag} as it is` : `tagged ${commit.slice(0, 7)} as ${tag}`}`;
    record(engine, { type: 'plan.milestone', task: id, text, commit });
  }
  if (branch?.startsWith(PLAN_BRANCHES) && family.length > 0) await removeIfLanded(engine, graph, task, branch);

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

/** The commit that landed is kept under the name of the plan, since a squash leaves the steps' commits nowhere else. */
async function removeIfLanded({ root }: Engine, graph: Graph, plan: Task, branch: string): Promise<void> {
  const final = graph.children(plan.id).find((child) => isFinalStep(graph, child));
  const tip = await resolveCommit(root, `refs/heads/${branch}`);
  if (!tip || final?.status !== 'done' || (await worktreeOn(root, branch))) return;

  await git(root, ['update-ref', `refs/drover/plans/${toSafeName(plan.id)}`, tip]);
  await git(root, ['update-ref', '-d', `refs/heads/${branch}`, tip]);
}
