/** Finds a task's work on the target, also after a rebase has given its commits other ids. */

import { git, gitList, isAncestor, resolveCommit } from '../../platform/git/git.js';
import type { Task } from '../../records/tasks/stored/schema.js';

/** The target went from `from` to `to` by the task's change. */
export interface LandedChange {
  task: Task;
  from: string;
  to: string;
}

/** The changes of these tasks that are under `tip`, the last to land first. */
export async function changesOnTarget(root: string, tip: string, tasks: Task[]): Promise<LandedChange[]> {
  const ranked: (LandedChange & { depth: number })[] = [];
  for (const task of tasks) {
    const { landed = '', landed_on = '' } = task;
    if (!/^[0-9a-f]+$/.test(landed) || !/^[0-9a-f]+$/.test(landed_on)) continue;

    const commit = await resolveCommit(root, landed);
    const isThere = commit !== undefined && (await isAncestor(root, commit, tip));
    const ranges = isThere
      ? [[landed_on, landed]]
      : (await rebasedCommits(root, tip, task, commit)).map((id) => [`${id}^`, id]);
    for (const [from = '', to = ''] of ranges)
      ranked.push({ task, from, to, depth: Number(await git(root, ['rev-list', '--count', `${to}..${tip}`])) });
  }
  return ranked.sort((a, b) => a.depth - b.depth);
}

/** A rebase keeps each commit's author, date and message. Once git has dropped the originals, the trailer must do. */
async function rebasedCommits(root: string, tip: string, task: Task, landed: string | undefined): Promise<string[]> {
  const list = async (...revisions: string[]): Promise<{ id: string; identity: string }[]> => {
    const commits = await gitList(root, ['log', '-z', '--no-merges', '--format=%H %at %ae %B', ...revisions, '--']);
    return commits.map((text) => ({ id: text.slice(0, text.indexOf(' ')), identity: text.slice(text.indexOf(' ')) }));
  };

  const originals = landed === undefined ? [] : await list(`${task.landed_on}..${landed}`);
  const candidates = await list(
    tip,
    ...(landed ? [`^${task.landed_on}`] : ['--fixed-strings', `--grep=Drover-Task: ${task.id}`]),
  );
  const copies = candidates.filter(({ identity }) => originals.some((original) => original.identity === identity));
  const isCredited = (text: string): boolean =>
    text.split('\n').includes(`Drover-Task: ${task.id}`) && !text.includes('\nThis reverts ');
  return (copies.length > 0 ? copies : candidates.filter(({ identity }) => isCredited(identity))).map(({ id }) => id);
}
