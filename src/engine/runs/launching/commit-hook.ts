/**
 * Gives one worktree a pre-commit hook, through a `core.hooksPath` in that worktree's own config. The repository's
 * hooks are called from ours, no other worktree is affected, and it all goes when the worktree does.
 */
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { type Checkout, primaryOf } from '../../../platform/disk/checkout.js';
import { listFolder, readIfPresent } from '../../../platform/disk/files.js';
import { withLock } from '../../../platform/disk/lock.js';
import { git, gitSetting, tryGit } from '../../../platform/git/git.js';
import { binaryPath, renderTemplate } from '../../../platform/package.js';
import { quote } from '../../../platform/process/shell.js';
import { type Context, livePath, lockPath } from '../../../records/project.js';

/** Chained even if they are not there yet, since `worktree.setup` may install them. */
const USUAL_HOOKS = ['pre-commit', 'prepare-commit-msg', 'commit-msg', 'post-commit', 'pre-push'];

/** Exists if it was drover that turned `extensions.worktreeConfig` on. */
export function worktreeConfigMark(root: string): string {
  return livePath(root, 'worktree-config');
}

/** False in the primary checkout, and where git's config is laid out so that a worktree cannot have its own. */
export async function installCommitHook({ root, actor }: Context, checkout: Checkout): Promise<boolean> {
  const { top, gitFolder, commonFolder } = checkout;
  const shared = readIfPresent(join(commonFolder, 'config')) ?? '';
  const isEnabled = /^\s*worktreeConfig\s*=\s*true/im.test(shared);
  // With the extension on, `core.bare` and `core.worktree` would begin to apply to every worktree.
  if (gitFolder === commonFolder || (!isEnabled && /^\s*(bare\s*=\s*true|worktree\s*=)/im.test(shared))) return false;
  if (!isEnabled) {
    writeFileSync(worktreeConfigMark(root), '');
    await withLock(lockPath(root, 'git-config'), () => git(top, ['config', 'extensions.worktreeConfig', 'true']));
  }

  const ours = join(gitFolder, 'drover-hooks');
  const query = ['--type=path', '--get-all', 'core.hooksPath'];
  const isFresh = !existsSync(join(gitFolder, 'config.worktree'));
  const setting = isFresh ? await gitSetting(top, query) : (await tryGit(top, ['config', ...query])).output;
  const configured = setting.split('\n');
  const theirs =
    configured.findLast((path) => path !== '' && !path.endsWith('/drover-hooks')) ?? join(commonFolder, 'hooks');
  const present = [top, primaryOf(checkout)]
    .flatMap((base) => listFolder(resolve(base, theirs)))
    .filter((name) => /^[a-z]+(-[a-z]+)+$/.test(name));

  mkdirSync(ours, { recursive: true });
  for (const name of new Set([...USUAL_HOOKS, ...present])) {
    const guard =
      name === 'pre-commit' ? { binary: quote(binaryPath()), node: quote(process.execPath), agent: quote(actor) } : {};
    const script = renderTemplate('git-hook.sh', { ...guard, theirs: quote(join(theirs, name)) });
    writeFileSync(join(ours, name), `${script}\n`, { mode: 0o755 });
  }

  if (isFresh) writeFileSync(join(gitFolder, 'config.worktree'), `[core]\n\thooksPath = ${JSON.stringify(ours)}\n`);
  else if (configured.at(-1) !== ours) await git(top, ['config', '--worktree', '--add', 'core.hooksPath', ours]);
  return true;
}
