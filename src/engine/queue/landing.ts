/** The Landing seam: what a target's tip is, and how it advances. Never by force. */

import { DroverError } from '../../platform/errors.js';
import type { FastForward } from '../../platform/git/fast-forward.js';
import { fastForward, isBeingRebased } from '../../platform/git/fast-forward.js';
import { isAncestor, resolveCommit, tryGit } from '../../platform/git/git.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Layer } from '../../records/work/queue.js';
import type { Engine } from '../engine.js';
import type { Target } from '../worktrees/target.js';
import { freshTip, NETWORK } from '../worktrees/target.js';
import { worktreesOf } from '../worktrees/worktree-paths.js';

export interface Landing {
  /** Throws if nothing could land, before any agent is paid to work. */
  checkAccess: (engine: Engine, target: Target) => Promise<unknown>;
  tip: (engine: Engine, target: Target) => Promise<string>;
  /** Moves the target from the round's tip to the last of the layers, which has passed the gates. */
  advance: (round: Round, layers: Layer[]) => Promise<FastForward>;
}

/** One try at landing on a target. */
export interface Round extends Engine {
  target: Target;
  tip: string;
}

export const localLanding: Landing = {
  checkAccess: ({ root }, target) => freshTip(root, target),
  tip: async ({ root }, target) => {
    const tip = await freshTip(root, target);
    // A rebase ends by moving the branch, so whatever the gates passed now would be thrown away.
    if (!isBeingRebased(root, target.branch)) return tip;
    throw new DroverError('not_ready', `${target.branch} is being rebased`, 'Finish the rebase, or abort it.');
  },
  advance: ({ root, target, tip }, layers) =>
    fastForward(worktreesOf(root), target.branch, tip, layers.at(-1)?.landed ?? tip),
};

export const pushLanding: Landing = {
  checkAccess: ({ root }, target) => checkPush(root, target, target.branch),
  tip: ({ root }, target) => freshTip(root, target),
  advance: async ({ root, target, tip: from }, layers) => {
    const to = layers.at(-1)?.landed ?? from;
    const { errors } = await tryGit(
      root,
      ['push', '--quiet', '--', target.remote, `${to}:refs/heads/${target.branch}`],
      NETWORK,
    );
    // The remote is the judge: a push can succeed and lose its answer.
    const tip = await freshTip(root, target);
    if (!(await isAncestor(root, to, tip)))
      return tip === from ? { kind: 'refused', reason: errors } : { kind: 'moved' };
    await followLocally(root, target, to);
    return { kind: 'done' };
  },
};

export async function checkPush(root: string, target: Target, branch: string): Promise<void> {
  const refspec = `${await freshTip(root, target)}:refs/heads/${branch}`;
  const args = ['push', '--dry-run', '--porcelain', '--no-verify', '--', target.remote, refspec];
  const { status, output, errors } = await tryGit(root, args, NETWORK);
  if (status === 0 || output.includes('[rejected]')) return;
  const hint = 'Get access, or `drover config set land.mode local`.';
  throw new DroverError('git_failed', `cannot push to ${target.remote}: ${oneLine(errors)}`, hint);
}

/** The user's own branch follows a remote's if it can. Nothing depends on that. */
export async function followLocally(root: string, { branch }: Target, tip: string): Promise<void> {
  const local = await resolveCommit(root, `refs/heads/${branch}`);
  if (local && local !== tip && (await isAncestor(root, local, tip)))
    await fastForward(worktreesOf(root), branch, local, tip);
}
