/** For a plan about the branch that the user is on, such as `review`: that branch, and its commits that are new. */

import { projectTarget } from '../../engine/worktrees/target.js';
import { checkoutAt, commonFolderOf, worktreeHolding } from '../../platform/disk/checkout.js';
import { DroverError } from '../../platform/errors.js';
import { branchTip, git, resolveCommit, tryGit } from '../../platform/git/git.js';
import { compareText } from '../../platform/text/names.js';
import { readConfig } from '../../records/config/config.js';
import { idFor } from '../../records/plans/plan.js';
import { isInitialized } from '../../records/project.js';
import { readBacklog, readTask } from '../../records/tasks/backlog.js';
import { descendantsOf, isFinished } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';

/** With nothing to compare a branch with, this many of its last commits count as new. */
const LATEST_COMMITS = 5;

export interface CurrentBranch {
  values: Record<string, string>;
  /** The plan that exists for this very commit, or else an id that no plan has. */
  id: string;
  commit: string;
}

export async function currentBranchFor(root: string, cwd: string, usualId: string): Promise<CurrentBranch> {
  const checkout = worktreeHolding(commonFolderOf(root), cwd) ?? checkoutAt(root);
  const branch = checkout && (await git(checkout.top, ['branch', '--show-current']));
  if (!branch)
    throw new DroverError(
      'usage',
      'this plan is for the branch that you are on, and you are on none',
      'Run `git switch BRANCH` first.',
    );

  const backlog = readBacklog(root);
  const earlier = backlog.tasks.filter(
    ({ id, at_commit }) => at_commit && (id === usualId || id.startsWith(`${usualId}-`)),
  );
  const onBranch = earlier.filter(({ lands_on }) => lands_on === branch);
  const commit = beforeRepairs(
    await branchTip(root, branch),
    onBranch.flatMap((plan) => descendantsOf(backlog, plan)),
  );

  const usual = readTask(root, usualId);
  const isFree = !usual || (usual.at_commit === undefined && !isFinished(usual.status));
  const id =
    onBranch.find((plan) => plan.at_commit === commit)?.id ??
    (isFree ? usualId : idFor(usualId, branch, branch + commit));
  const seen = onBranch
    .filter(({ status }) => status === 'done')
    .sort((a, b) => compareText(b.created ?? '', a.created ?? ''))
    .flatMap((plan) => plan.at_commit ?? []);
  const base = await baseOf(root, branch, commit, seen);
  return {
    id,
    commit,
    values: { current_branch: branch, current_range: `${base.slice(0, 10)}..${commit.slice(0, 10)}` },
  };
}

/** A plan's own repairs are no reason to begin it anew. */
function beforeRepairs(tip: string, steps: Task[]): string {
  const repair = steps.find(({ landed }) => landed === tip);
  return repair?.landed_on
    ? beforeRepairs(
        repair.landed_on,
        steps.filter((step) => step !== repair),
      )
    : tip;
}

/** Where the branch left the target. On the target itself: the last commit that was `seen`, or where it left a main line. */
async function baseOf(root: string, branch: string, commit: string, seen: string[]): Promise<string> {
  const target = isInitialized(root) ? [projectTarget(readConfig(root))] : [];
  const others = target.filter((each) => each.branch !== branch).map(({ ref }) => ref);
  const mainLines = ['refs/remotes/origin/HEAD', 'refs/heads/main', 'refs/heads/master'];
  for (const other of [...others, ...seen, ...mainLines]) {
    const { status, output } = await tryGit(root, ['merge-base', other, commit]);
    if (status === 0 && output.trim() !== commit) return output.trim();
    if (status === 0 && others.includes(other))
      throw new DroverError(
        'not_ready',
        `${branch} has no commit that ${target[0]?.branch} lacks`,
        'Commit your work first.',
      );
  }
  const oldest = await resolveCommit(root, `${commit}~${LATEST_COMMITS}`);
  return oldest ?? git(root, ['hash-object', '-w', '-t', 'tree', '/dev/null']);
}
