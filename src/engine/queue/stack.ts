/** Puts entries on top of the target and of each other, as they would land. No worktree is touched. */

import { DroverError } from '../../platform/errors.js';
import { git } from '../../platform/git/git.js';
import {
  type Blob,
  differences,
  editTree,
  type Merge,
  mergeTrees,
  scratchCommit,
  treeOf,
  unionOf,
} from '../../platform/git/trees.js';
import { userCheckout } from '../../platform/git/worktree-list.js';
import { listSome } from '../../platform/text/names.js';
import { rulesOf } from '../../records/claims/claims.js';
import { isShared } from '../../records/claims/rules.js';
import { COORDINATION_PATHS, HUMAN, isCoordinationFile } from '../../records/project.js';
import { openGraph } from '../../records/tasks/backlog.js';
import { unmetNeeds } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Entry, Layer } from '../../records/work/queue.js';
import type { Failure } from '../../records/work/work.js';
import { readWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { runChecks } from '../gates/checks.js';
import { basesOf, withRemovedCommits } from '../worktrees/pin.js';
import type { Candidate } from './admit.js';
import { reject } from './blame.js';
import { closeTask } from './close.js';
import type { Round } from './landing.js';
import { commitLayer, SQUASHED_TRAILER } from './layer-commit.js';
import type { Turn } from './order.js';

type Stacked =
  /** `commit` is the one underneath if the entry changes nothing there. */
  | { kind: 'stacked'; commit: string }
  | { kind: 'conflict'; paths: string[] }
  | { kind: 'refused'; failure: Omit<Failure, 'of'> };

const MOST_LAYERS = 1000;
const madeLayers = new Map<string, Promise<Stacked>>();

/** An entry that cannot be stacked is sent back, and one with nothing to land or to test is closed. */
export async function buildStack(
  round: Round,
  candidates: Candidate[],
): Promise<{ members: Candidate[]; layers: Layer[] }> {
  const { tip, target } = round;
  const members: Candidate[] = [];
  const layers: Layer[] = [];
  for (const candidate of candidates) {
    const { entry, task } = candidate;
    if (!followsItsNeeds(round.root, task.id, members)) continue;

    const base = layers.at(-1)?.landed ?? tip;
    const stacked = await stackEntry(round, base, entry, task).catch((error): Stacked => {
      if (!(error instanceof DroverError) || !error.reason.includes('unrelated histories')) throw error;
      return {
        kind: 'refused',
        failure: { kind: 'gone', summary: 'it shares no history with the target', output: '' },
      };
    });

    if (stacked.kind === 'refused') {
      await reject(round, entry, stacked.failure);
    } else if (stacked.kind === 'conflict') {
      // A conflict with an entry that may never land is not yet its author's trouble. It waits for the next round.
      if (base === tip) await reject(round, entry, await conflictFailure(round, entry, stacked.paths), stacked.paths);
    } else if (stacked.commit === tip && !task.gates && followsItsNeeds(round.root, task.id, [])) {
      await closeTask(round, { entry, target: target.branch });
    } else {
      members.push(candidate);
      layers.push({ task: entry.task, commit: entry.commit, base, landed: stacked.commit });
    }
  }
  return { members, layers };
}

/** Work that has started ahead lands only on top of its needs, be they landed or `below` it in the stack. */
export function followsItsNeeds(root: string, id: string, below: Turn[]): boolean {
  const graph = openGraph(root);
  const task = readWork(root, id)?.ahead && graph.get(id);
  return !task || unmetNeeds(graph, task).every((need) => below.some(({ entry }) => entry.task === need));
}

/** Stacks that are tested in parallel share their lower layers, and a landing then takes the very commits that passed. */
export function stackEntry(round: Round, onto: string, entry: Entry, task: Task): Promise<Stacked> {
  const { root, config, target } = round;
  if (config.land.parallel === 1) return mergeEntry(round, onto, entry, task);

  const key = JSON.stringify([
    root,
    onto,
    entry.task,
    entry.commit,
    entry.submitted,
    task.title,
    target,
    config.land,
    config.claims,
  ]);
  if (madeLayers.size > MOST_LAYERS) madeLayers.clear();
  // The test that asked first may be ended, while others still wait for the layer.
  const layer =
    madeLayers.get(key) ?? mergeEntry({ ...round, signal: new AbortController().signal }, onto, entry, task);
  madeLayers.set(key, layer);
  layer.catch(() => madeLayers.delete(key));
  return layer;
}

async function mergeEntry(round: Round, onto: string, entry: Entry, task: Task): Promise<Stacked> {
  const { root, config } = round;
  if (entry.paths.length === 0) return { kind: 'stacked', commit: onto };

  // Work on top of commits that the user has taken off the target is squashed, or they would be back in its history.
  const ours = await withRemovedCommits(root, onto, basesOf(entry));
  const isRebuilt = ours !== onto;
  // A merge takes its drivers from the .gitattributes of the checkout in which it runs.
  const top = userCheckout(root, config.target);
  const plain = await mergeTrees(top, ours, entry.commit);
  const squashed = plain.conflicts.size > 0 ? await squashedPartOf(root, onto, entry.commit) : undefined;
  const merge = squashed
    ? await mergeTrees(top, await scratchCommit(root, `${onto}^{tree}`, squashed), entry.commit)
    : plain;
  const { changes, conflicts } = await resolve(round, onto, entry, merge);
  if (conflicts.length > 0) return { kind: 'conflict', paths: conflicts };

  const tree = changes.size > 0 ? await editTree(root, merge.tree, changes) : merge.tree;
  if (tree === (await treeOf(root, onto))) return { kind: 'stacked', commit: onto };

  const failure = await runChecks(round, onto, tree);
  if (failure) return { kind: 'refused', failure };

  return {
    kind: 'stacked',
    commit: await commitLayer(round, { entry, task, onto, tree, isRebuilt, isEdited: changes.size > 0 }),
  };
}

async function conflictFailure(
  { root, target, tip }: Round,
  entry: Entry,
  paths: string[],
): Promise<Omit<Failure, 'of'>> {
  const literals = paths.slice(0, 50).map((path) => `:(literal)${path}`);
  const since = await git(root, ['log', '--format=%h %s', '-10', `${entry.commit}..${tip}`, '--', ...literals]);
  const summary = `conflicts with ${target.branch} in ${listSome(paths)}`;
  return { kind: 'conflict', summary, output: `Conflicts:\n${paths.join('\n')}\n\nLanded there since:\n${since}` };
}

/** The newest of a branch's commits that has landed as a squash. git does not know that, and would add it again. */
async function squashedPartOf(root: string, onto: string, head: string): Promise<string | undefined> {
  const format = `--format=%(trailers:key=${SQUASHED_TRAILER},valueonly)`;
  const landed = await git(root, ['log', format, `${head}..${onto}`]);
  const own = await git(root, ['rev-list', '--topo-order', `${onto}..${head}`]);
  return own.split('\n').find((commit) => commit !== '' && landed.includes(commit));
}

/** The only two things that drover settles by itself, and in neither is there a side to pick. */
async function resolve(
  { root, config }: Engine,
  onto: string,
  entry: Entry,
  merge: Merge,
): Promise<{ changes: Map<string, Blob | undefined>; conflicts: string[] }> {
  // Where `.plans/` is committed, an agent's worktree has an old copy. The live one is in the primary checkout.
  const keepsPlans = entry.agent !== HUMAN && entry.paths.some(isCoordinationFile);
  const changes = keepsPlans
    ? await differences(root, onto, merge.tree, COORDINATION_PATHS)
    : new Map<string, Blob | undefined>();
  const conflicts: string[] = [];
  const rules = rulesOf(root, config);

  for (const [path, sides] of merge.conflicts) {
    if (keepsPlans && isCoordinationFile(path)) continue;

    const union = isShared(path, rules) ? await unionOf(root, sides) : undefined;
    if (union) changes.set(path, union);
    else conflicts.push(path);
  }
  return { changes, conflicts };
}
