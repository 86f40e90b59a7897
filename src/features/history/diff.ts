import { basesOf, findBases, originOf, withRemovedCommits } from '../../engine/worktrees/pin.js';
import { readTarget, targetTip } from '../../engine/worktrees/target.js';
import { checkoutAt } from '../../platform/disk/checkout.js';
import { listFolder } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { git, gitList, resolveCommit } from '../../platform/git/git.js';
import { commitAsItStands } from '../../platform/git/provided-files.js';
import { unique } from '../../platform/text/lists.js';
import { isoTime, parseDuration, parseTime } from '../../platform/time.js';
import { readConfig } from '../../records/config/config.js';
import { historyRef } from '../../records/config/places.js';
import { familyOf } from '../../records/tasks/archive.js';
import { openGraph, suggestTask } from '../../records/tasks/backlog.js';
import { isFinalStep } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { tasksFolder } from '../../records/tasks/stored/task-file.js';
import { readEntry } from '../../records/work/queue.js';
import { readWork } from '../../records/work/work.js';
import { bringHistoryUpToDate } from './historian.js';

export interface Diff {
  files: string[];
  patch: string;
}

const PLAIN = ['--no-ext-diff', '--no-textconv'];

/** The code of a task, or of each task of a plan: what landed, what is in the queue, or its worktree as it stands. */
export async function diffOfTask(root: string, id: string): Promise<Diff> {
  const graph = openGraph(root);
  // A plan's final step lands what the others have, and would show it twice.
  const family = familyOf(root, id).filter((task) => task.id === id || !isFinalStep(graph, task));
  const parts: Diff[] = [];
  for (const task of family) {
    const range = await rangeOf(root, task);
    const diff = range && (await diffOf(root, range));
    const heading = family.length > 1 ? `# ${task.id}: ${task.title} (${task.status})\n` : '';
    if (diff?.patch) parts.push({ ...diff, patch: heading + diff.patch });
  }
  return {
    files: unique(parts.flatMap(({ files }) => files)).sort(),
    patch: parts.map(({ patch }) => patch).join('\n\n'),
  };
}

/** How the coordination files have changed since a duration ago, a time, or a commit of either history. */
export async function diffSince(root: string, since: string): Promise<Diff> {
  await bringHistoryUpToDate(root);
  const from = (await pointInHistory(root, since)) || (await git(root, ['hash-object', '-t', 'tree', '/dev/null']));
  return diffOf(root, [from, historyRef(root)]);
}

/** A commit of the history branch; empty for a time before it began. */
export async function pointInHistory(root: string, when: string): Promise<string> {
  const ago = parseDuration(when.replace(/ ago$/, ''));
  let time = ago === undefined ? parseTime(when) : Date.now() - ago;

  if (Number.isNaN(time)) {
    const commit = await resolveCommit(root, when);
    if (!commit) {
      const hint = `${suggestTask(when, listFolder(tasksFolder(root)))} A time is a span such as 2h, or 2026-01-31T09:00.`;
      throw new DroverError('not_found', `${when} is no task, time or commit`, hint);
    }

    const summary = await git(root, ['log', '-1', '--format=%ct %ce', commit]);
    const [seconds, committer] = summary.split(' ');
    if (committer === 'drover@drover') return commit;
    time = Number(seconds) * 1000;
  }
  return git(root, ['rev-list', '-1', `--before=${isoTime(time).slice(0, 19)}Z`, historyRef(root)]);
}

async function rangeOf(root: string, task: Task): Promise<string[] | undefined> {
  const { id, landed, landed_on } = task;
  const work = readWork(root, id);
  if (!work || work.closed) return landed && landed_on ? [landed_on, landed] : undefined;

  const checkout = work.worktree === undefined ? undefined : checkoutAt(work.worktree);
  const entry = readEntry(root, id);
  const head = entry?.commit ?? (checkout ? await commitAsItStands(checkout) : await resolveCommit(root, work.branch));
  if (head === undefined) return undefined;

  const target = readTarget({ root, config: readConfig(root) }, id);
  const bases = entry ? basesOf(entry) : await findBases(root, target, head, originOf(work));
  return [`${await withRemovedCommits(root, await targetTip(root, target), bases)}...${head}`];
}

async function diffOf(root: string, range: string[]): Promise<Diff> {
  const revisions = ['--end-of-options', ...range, '--'];
  return {
    files: await gitList(root, ['diff', '--name-only', '-z', ...revisions]),
    patch: await git(root, ['diff', ...PLAIN, ...revisions]),
  };
}
