/** The branch that work lands on: a local one, or with `land.mode: push` a remote's. */

import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { commonFolderOf } from '../../platform/disk/checkout.js';
import { unlessMissing } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { type FastForward, fastForward } from '../../platform/git/fast-forward.js';
import { branchTip, gitList, isAncestor, resolveCommit, tryGit } from '../../platform/git/git.js';
import { withWorktreeLock, worktreeOn } from '../../platform/git/worktrees.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Config } from '../../records/config/schema.js';
import { targetRef, worktreesOf } from './worktree-paths.js';

export const NETWORK = { silenceMs: 5 * 60_000 };

/** Where the target was when it was last looked at. */
export async function targetTip(root: string, config: Config): Promise<string> {
  if (config.land.mode === 'local') return branchTip(root, config.target);
  return (await resolveCommit(root, targetRef(config))) ?? freshTip(root, config);
}

export async function freshTip(root: string, config: Config): Promise<string> {
  const { target, land } = config;
  if (land.mode === 'local') return branchTip(root, target);

  const options = ['--quiet', '--no-tags', '--no-write-fetch-head', '--no-recurse-submodules'];
  const { status, errors } = await tryGit(
    root,
    ['fetch', ...options, '--', land.remote, `+refs/heads/${target}:${targetRef(config)}`],
    NETWORK,
  );
  const tip = status === 0 ? await resolveCommit(root, targetRef(config)) : undefined;
  if (tip) return tip;
  throw new DroverError(
    'git_failed',
    `cannot fetch ${target} from ${land.remote}: ${oneLine(errors)}`,
    `Check that \`git fetch ${land.remote} ${target}\` works.`,
  );
}

/** Finds out that nothing could land before any agent is paid to work. */
export async function checkAccess(root: string, config: Config): Promise<void> {
  const { target, land } = config;
  const tip = await freshTip(root, config);
  if (land.mode === 'local') return;

  const { status, output, errors } = await tryGit(
    root,
    [
      'push',
      '--dry-run',
      '--porcelain',
      '--no-verify',
      '--',
      land.remote,
      `${tip}:refs/heads/${land.mode === 'pr' ? 'drover/access' : target}`,
    ],
    NETWORK,
  );
  if (status === 0 || output.includes('[rejected]')) return;
  throw new DroverError(
    'git_failed',
    `cannot push to ${land.remote}: ${oneLine(errors)}`,
    'Get access, or `drover config set land.mode local`.',
  );
}

/** Never by force. */
export async function advanceTarget(root: string, config: Config, from: string, to: string): Promise<FastForward> {
  const { target, land } = config;
  if (land.mode === 'local') return fastForward(worktreesOf(root, config), target, from, to);

  const { errors } = await tryGit(root, ['push', '--quiet', '--', land.remote, `${to}:refs/heads/${target}`], NETWORK);
  // The remote is the judge: a push can succeed and lose its answer.
  const tip = await freshTip(root, config);
  if (!(await isAncestor(root, to, tip))) return tip === from ? { kind: 'refused', reason: errors } : { kind: 'moved' };

  await followLocally(root, config, to);
  return { kind: 'done' };
}

/** The user's own branch follows a remote's if it can. Nothing depends on that. */
export async function followLocally(root: string, config: Config, tip: string): Promise<void> {
  const local = await resolveCommit(root, `refs/heads/${config.target}`);
  if (local && local !== tip && (await isAncestor(root, local, tip)))
    await fastForward(worktreesOf(root, config), config.target, local, tip);
}

/** Those of `paths` that the user has edited, or has an untracked or ignored file at, where the target is checked out. */
export async function filesInTheWay(
  root: string,
  config: Config,
  paths: string[],
): Promise<{ top: string; files: Set<string> }> {
  const top =
    config.land.mode === 'local'
      ? await withWorktreeLock(worktreesOf(root, config), () => worktreeOn(root, config.target))
      : undefined;
  const present =
    top === undefined
      ? []
      : paths.filter((path) => unlessMissing(() => lstatSync(join(top, path), { throwIfNoEntry: false })));
  if (top === undefined || present.length === 0) return { top: root, files: new Set() };

  // Past what fits on a command line, git's own refusal to fast-forward still protects the rest.
  const literals = present.slice(0, 1000).map((path) => `:(literal)${path}`);
  const status = await gitList(top, [
    'status',
    '--porcelain',
    '-z',
    '--no-renames',
    '--ignore-submodules',
    '--untracked-files=all',
    '--ignored',
    '--',
    ...literals,
  ]);
  return { top, files: new Set(status.map((line) => line.slice(3))) };
}

/** A file that changes whenever the target moves. */
export function targetFile(root: string, config: Config): string {
  return join(commonFolderOf(root), targetRef(config));
}
