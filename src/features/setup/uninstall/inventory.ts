/** Finds what drover has added to a repository. A name alone never makes a branch or a worktree ours: a record does. */

import { lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { isGatesWorktree } from '../../../engine/gates/tree.js';
import { standingPlace } from '../../../engine/runs/standing.js';
import { projectTarget } from '../../../engine/worktrees/target.js';
import { placeOf, worktreesOf } from '../../../engine/worktrees/worktree-paths.js';
import type { Checkout } from '../../../platform/disk/checkout.js';
import { TEMPORARY_ENDING, unlessMissing } from '../../../platform/disk/files.js';
import { readJson } from '../../../platform/disk/json.js';
import { skipping } from '../../../platform/errors.js';
import { git, isAncestor, resolveCommit, tryGit } from '../../../platform/git/git.js';
import { uncommittedPaths } from '../../../platform/git/provided-files.js';
import { isWhole, worktreeOn } from '../../../platform/git/worktree-list.js';
import { isSpare, namesOf, ownCheckout, pathOf } from '../../../platform/git/worktrees.js';
import { unique } from '../../../platform/text/lists.js';
import { historyBranch, isHistoryName, isNamedAs } from '../../../records/config/places.js';
import type { Config } from '../../../records/config/schema.js';
import { CLAIMS_FILE, CONFIG_FILE, livePath, STATUS_FILE } from '../../../records/project.js';
import { readBacklog } from '../../../records/tasks/backlog.js';
import { readAllWork } from '../../../records/work/work.js';

export const RESCUE_REFS = 'refs/drover/rescue/';

/** Anything else in `.plans/` is the user's. The config goes first, after which no command adds to the rest. */
const PLANS_ENTRIES = [
  ...['config.yaml', 'tasks', 'archive', 'agents', 'inboxes', 'memory', 'state', 'queue', 'events', 'conflicts'],
  ...['templates', 'roles', 'drafts', 'imports', 'repos.json', 'commons.json', 'live'],
];

export interface OwnWorktree {
  name: string;
  branch?: string;
  task?: string;
  /** Absent if only git's record of it is left. */
  checkout?: Checkout;
  /** The commit up to which its work has landed, perhaps as a squash. */
  landed?: string;
}

export interface Inventory {
  worktrees: OwnWorktree[];
  refs: string[];
  /** The worktrees and refs that hold work which the target lacks. */
  unlanded: string[];
}

export async function takeInventory(root: string, config: Config): Promise<Inventory> {
  const worktrees = ownWorktrees(root);
  const histories = await historyBranches(root);
  const refs = await ownRefs(root, config, worktrees, histories);
  const tip = await resolveCommit(root, projectTarget(config).ref);
  const hasLanded = async (cwd: string, revision: string, landed?: string): Promise<boolean> => {
    const commit = await resolveCommit(cwd, revision);
    return !commit || commit === landed || (tip !== undefined && isAncestor(root, commit, tip));
  };

  const unlanded = refs.filter((ref) => ref.startsWith(RESCUE_REFS));
  const isHistory = (ref: string): boolean => histories.some((branch) => ref === `refs/heads/${branch}`);
  for (const ref of refs.filter((each) => each.startsWith('refs/heads/') && !isHistory(each))) {
    const landed = worktrees.find(({ branch }) => ref === `refs/heads/${branch}`)?.landed;
    if (!(await hasLanded(root, ref, landed))) unlanded.push(ref);
  }
  for (const { name, checkout, landed } of worktrees) {
    if (!checkout || !isWhole(checkout) || isGatesWorktree(name)) continue;
    const isChanged = (await uncommittedPaths(checkout)).length > 0;
    if (isChanged || !(await hasLanded(checkout.top, 'HEAD', landed))) unlanded.push(checkout.top);
  }
  return { worktrees, refs, unlanded };
}

/** Our files and folders, relative to the root, less all that git tracks. */
export async function ownFiles(root: string): Promise<string[]> {
  const tracked = (await tryGit(root, ['ls-files', '-z', '--', '.plans', '.claude'])).output.split('\0');
  const inside = (folder: string): string[] =>
    (unlessMissing(() => readdirSync(join(root, folder))) ?? []).map((name) => `${folder}/${name}`);
  const untracked = (path: string): string[] => {
    if (tracked.includes(path) || !unlessMissing(() => lstatSync(join(root, path)))) return [];
    return tracked.some((file) => file.startsWith(`${path}/`)) ? inside(path).flatMap(untracked) : [path];
  };

  const temporary = ['.plans', '.claude'].flatMap(inside).filter((path) => path.endsWith(TEMPORARY_ENDING));
  return [...PLANS_ENTRIES.map((name) => `.plans/${name}`), CLAIMS_FILE, STATUS_FILE, ...temporary].flatMap(untracked);
}

export async function refsUnder(root: string, prefix: string): Promise<string[]> {
  return (await git(root, ['for-each-ref', '--format=%(refname)', prefix])).split('\n').filter(Boolean);
}

/** Lists the refs that an uninstall has set out to remove, since a kill may come after their worktrees have gone. */
export function pendingRefsPath(root: string): string {
  return livePath(root, 'uninstall.json');
}

function ownWorktrees(root: string): OwnWorktree[] {
  const worktrees = worktreesOf(root);
  const recorded = new Map<string, OwnWorktree>();
  for (const { task, worktree, closed } of readAllWork(root).values()) {
    const place = placeOf(root, task);
    if (worktree !== undefined) recorded.set(place.name, { ...place, task, landed: closed?.commit });
  }

  return unique([...recorded.keys(), ...namesOf(worktrees)]).flatMap((name) => {
    const found = skipping(() => ({ checkout: ownCheckout(worktrees, pathOf(worktrees, name)) }));
    const known = recorded.get(name);
    if (!found || isSpare(name) || (!known && !(found.checkout && isWhole(found.checkout)))) return [];

    const agent = /^_agent-(.+)/.exec(name)?.[1];
    const branch = agent
      ? standingPlace(root, agent).branch
      : isGatesWorktree(name)
        ? undefined
        : placeOf(root, name).branch;
    return [{ name, branch, ...known, ...found }];
  });
}

/** The history, and those begun under an earlier prefix. The config on such a branch tells it from a user's copy. */
async function historyBranches(root: string): Promise<string[]> {
  const listed = await git(root, ['for-each-ref', '--format=%(refname) %(committeremail)', 'refs/heads']);
  const branches = [historyBranch(root)];
  for (const [, branch = ''] of listed.matchAll(/^refs\/heads\/(\S*plans) <drover@drover>$/gm)) {
    const { output } = await tryGit(root, ['cat-file', 'blob', `refs/heads/${branch}:${CONFIG_FILE}`]);
    const prefix = /^["']?branch_prefix["']?\s*:\s*["']?([^\s"']+)/m.exec(output)?.[1];
    if (isHistoryName(branch, prefix)) branches.push(branch);
  }
  return unique(branches);
}

async function ownRefs(root: string, config: Config, worktrees: OwnWorktree[], histories: string[]): Promise<string[]> {
  const { tasks, children } = readBacklog(root);
  const ofTasks = tasks.flatMap(({ id, branch = '' }) =>
    isNamedAs(root, children(id).length > 0 ? 'plan' : 'undo', branch) ? [branch] : [],
  );
  const branches: string[] = [];
  for (const branch of [...histories, ...ofTasks, ...worktrees.flatMap((each) => each.branch ?? [])]) {
    const top = await worktreeOn(root, branch);
    const isInUse = top !== undefined && !worktrees.some(({ checkout }) => checkout?.top === top);
    if (!isInUse && branch !== config.target) branches.push(`refs/heads/${branch}`);
  }

  const tags = tasks.flatMap(({ tag_as: tag }) => (tag?.startsWith('drover/') ? [`refs/tags/${tag}`] : []));
  const named = new Set([...branches, ...tags, ...(readJson(pendingRefsPath(root), v.array(v.string())) ?? [])]);
  return (await refsUnder(root, 'refs/')).filter((ref) => named.has(ref) || ref.startsWith('refs/drover/'));
}
