import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { unlessMissing } from '../../platform/disk/files.js';
import { gitList, isAncestor, resolveCommit } from '../../platform/git/git.js';
import { worktreeOn } from '../../platform/git/worktree-list.js';
import { withWorktreeLock } from '../../platform/git/worktrees.js';
import { CONFIG_FILE, HUMAN, isCoordinationFile } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Layer } from '../../records/work/queue.js';
import { type Entry, readProgress } from '../../records/work/queue.js';
import { readWork } from '../../records/work/work.js';
import { placeOf, worktreesOf } from '../worktrees/worktree-paths.js';
import { needsApproval, newestCommit, repin, unapprovedHeads } from './approval.js';
import { holdBack, reject, waitForFiles } from './blame.js';
import { closeTask } from './close.js';
import type { Round } from './landing.js';
import type { Turn } from './order.js';

export interface Candidate extends Turn {
  task: Task;
}

/** Settles whatever needs no gate to settle, and gives the rest. */
export async function admit(round: Round, batch: Turn[]): Promise<Candidate[]> {
  const { root, target } = round;
  const { stack } = readProgress(root);
  const { top, files } = await filesInTheWay(
    round,
    batch.flatMap(({ entry }) => pathsLanding(entry)),
  );
  const unapproved = await unapprovedHeads(round);

  const admitted: Candidate[] = [];
  for (const turn of batch) {
    const { entry } = turn;
    const task = readTask(root, entry.task);
    if (task?.status !== 'landing') continue;

    const layer = stack.find((each) => each.task === entry.task && each.commit === entry.commit);
    const blocked = pathsLanding(entry).filter((path) => files.has(path));
    const isOurs = entry.branch === placeOf(root, task.id).branch;
    const head = await newestCommit(root, entry);
    const carried = entry.approved_by === undefined ? await firstWithin(root, entry.commit, unapproved) : undefined;

    if (layer && (await hasLanded(round, layer))) {
      await closeTask(round, { entry, layer, target: target.branch });
    } else if ((!head && !isOurs) || (head !== entry.commit && !(await resolveCommit(root, entry.commit)))) {
      await reject(round, entry, {
        kind: 'gone',
        summary: `its branch ${entry.branch} is gone`,
        output: `It was at ${entry.commit}.`,
      });
    } else if (entry.agent !== HUMAN && entry.paths.includes(CONFIG_FILE)) {
      await reject(round, entry, {
        kind: 'gate',
        summary: `it changes ${CONFIG_FILE}, which agents may not; undo that`,
        output: '',
      });
    } else if (head && head !== entry.commit && needsApproval(target, task, readWork(root, task.id), entry)) {
      await repin(round, entry, head);
    } else if (carried !== undefined) {
      const hint = `Land ${carried} first, or rebase ${entry.branch} without it and \`drover queue add\` it again.`;
      holdBack(round, entry, { reason: `it contains the work of ${carried}, which is not approved`, hint });
    } else if (blocked.length > 0) {
      waitForFiles(round, entry, top, blocked);
    } else {
      admitted.push({ ...turn, task });
    }
  }
  return admitted;
}

/** After a crash between the fast-forward and the records, git knows what the files do not. */
async function hasLanded({ root, tip }: Round, { base, landed }: Layer): Promise<boolean> {
  return landed !== base && (await isAncestor(root, landed, tip));
}

function pathsLanding({ paths, agent }: Entry): string[] {
  return paths.filter((path) => agent === HUMAN || !isCoordinationFile(path));
}

async function firstWithin(root: string, commit: string, heads: Map<string, string>): Promise<string | undefined> {
  for (const [head, task] of heads) if (await isAncestor(root, head, commit)) return task;
  return undefined;
}

/** Those of `paths` that the user has edited, or has an untracked or ignored file at, where the target is checked out. */
export async function filesInTheWay(
  { root, target }: Round,
  paths: string[],
): Promise<{ top: string; files: Set<string> }> {
  const top =
    target.mode === 'local'
      ? await withWorktreeLock(worktreesOf(root), () => worktreeOn(root, target.branch))
      : undefined;
  const present =
    top === undefined
      ? []
      : paths.filter((path) => unlessMissing(() => lstatSync(join(top, path), { throwIfNoEntry: false })));
  if (top === undefined || present.length === 0) return { top: root, files: new Set() };

  // Past what fits on a command line, git's own refusal to fast-forward still protects the rest.
  const literals = present.slice(0, 1000).map((path) => `:(literal)${path}`);
  const options = ['--porcelain', '-z', '--no-renames', '--ignore-submodules', '--untracked-files=all', '--ignored'];
  const status = await gitList(top, ['status', ...options, '--', ...literals]);
  return { top, files: new Set(status.map((line) => line.slice(3))) };
}
