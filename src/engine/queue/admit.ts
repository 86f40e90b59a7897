import { isAncestor, resolveCommit } from '../../platform/git/git.js';
import { CONFIG_FILE, HUMAN, isCoordinationFile } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { type Entry, readProgress } from '../../records/work/queue.js';
import type { Engine } from '../engine.js';
import { filesInTheWay } from '../worktrees/target.js';
import { placeOf } from '../worktrees/worktree-paths.js';
import { needsApproval, repin, unapprovedHeads } from './approval.js';
import { holdBack, reject, waitForFiles } from './blame.js';
import { closeTask, workOf } from './close.js';
import type { Turn } from './order.js';

export interface Candidate extends Turn {
  task: Task;
}

/** Settles whatever needs no gate to settle, and gives the rest. */
export async function admit(engine: Engine, tip: string, batch: Turn[]): Promise<Candidate[]> {
  const { root, config } = engine;
  const { stack } = readProgress(root);
  const landing = (entry: Entry): string[] =>
    entry.paths.filter((path) => entry.agent === HUMAN || !isCoordinationFile(path));
  const { top, files } = await filesInTheWay(
    root,
    config,
    batch.flatMap(({ entry }) => landing(entry)),
  );
  const unapproved = await unapprovedHeads(engine, tip);
  const admitted: Candidate[] = [];

  for (const turn of batch) {
    const { entry } = turn;
    const task = readTask(root, entry.task);
    if (task?.status !== 'landing') continue;

    // After a crash between the fast-forward and the records, git knows what the files do not.
    const layer = stack.find((each) => each.task === entry.task && each.commit === entry.commit);
    const blocked = landing(entry).filter((path) => files.has(path));
    const isOurs = entry.branch === placeOf(task.id).branch;
    const head = await resolveCommit(root, isOurs ? `refs/heads/${entry.branch}` : entry.branch);
    const carried = entry.approved_by === undefined ? await firstWithin(root, entry.commit, unapproved) : undefined;

    if (layer && layer.landed !== layer.base && (await isAncestor(root, layer.landed, tip))) {
      await closeTask(engine, entry, layer);
    } else if ((!head && !isOurs) || (head !== entry.commit && !(await resolveCommit(root, entry.commit)))) {
      await reject(engine, entry, {
        kind: 'gone',
        summary: `its branch ${entry.branch} is gone`,
        output: `It was at ${entry.commit}.`,
      });
    } else if (entry.agent !== HUMAN && entry.paths.includes(CONFIG_FILE)) {
      await reject(engine, entry, {
        kind: 'gate',
        summary: `it changes ${CONFIG_FILE}, which agents may not; undo that`,
        output: '',
      });
    } else if (head && head !== entry.commit && needsApproval(config, task, workOf(root, entry))) {
      await repin(engine, entry, head);
    } else if (carried !== undefined) {
      const hint = `Land ${carried} first, or rebase ${entry.branch} without it and \`drover queue add\` it again.`;
      holdBack(engine, entry, `it contains the work of ${carried}, which is not approved`, hint, []);
    } else if (blocked.length > 0) {
      waitForFiles(engine, entry, top, blocked);
    } else {
      admitted.push({ ...turn, task });
    }
  }
  return admitted;
}

async function firstWithin(root: string, commit: string, heads: Map<string, string>): Promise<string | undefined> {
  for (const [head, task] of heads) if (await isAncestor(root, head, commit)) return task;
  return undefined;
}
