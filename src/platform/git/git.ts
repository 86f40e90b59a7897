import { join } from 'node:path';
import { simpleGit } from 'simple-git';
import { branchOf, checkoutAt, commonFolderOf } from '../disk/checkout.js';
import { readIfPresent, stampOf, statOf } from '../disk/files.js';
import { DroverError } from '../errors.js';
import { packagePath } from '../package.js';
import { runResident } from '../process/resident.js';
import { type Environment, neutralEnvironment } from '../process/shell.js';
import { sleep } from '../time.js';
import { clearLockNamedIn } from './stale-locks.js';

export interface GitResult {
  status: number;
  output: string;
  errors: string;
}

export interface GitOptions {
  env?: Environment;
  input?: string | Buffer;
  /** Ends git if it prints nothing for this long. */
  silenceMs?: number;
  /** Settings for this one command. */
  config?: Record<string, string>;
}

/** simple-git refuses, or warns of, any setting that it has not been told to expect. */
const OWN_CONFIG_KEYS = ['commit.gpgsign', 'core.hooksPath', 'extensions.worktreeConfig'];
export const WITHOUT_HOOKS = ['-c', 'core.hooksPath=/dev/null'];
const FALLBACK_IDENTITY = { name: 'drover', email: 'drover@localhost' };

/** Above this, and but for 255, a status stands for a signal. */
const USAGE_STATUS = 129;
/** A fetch reads every worktree's HEAD, which names no commit for a moment while one is added or removed. */
const HALF_MADE_WORKTREE = /^fatal: (bad object worktrees\/|failed to read .*\/worktrees\/.*\/commondir)/m;
const MOST_TRIES = 6;
const COMMIT_ID = /^[0-9a-f]{40}([0-9a-f]{24})?$/;

/** Some commits that each is known to be built on, which never changes. */
const ancestry = new Map<string, string[]>();
const settings = new Map<string, { stamp: string; value: Promise<string> }>();
const withIdentity = new Set<string>();

let pinned: Environment | undefined;

/** The variables for every git that drover starts, with which the user's settings do not change what it means. */
export function pinnedVariables(): Environment {
  pinned ??= {
    GIT_CONFIG_PARAMETERS: `'include.path=${packagePath('templates', 'git.config').replaceAll("'", `'\\''`)}'`,
    GIT_TERMINAL_PROMPT: '0',
    GIT_OPTIONAL_LOCKS: '0',
    // Some of git's messages are read by drover.
    LANGUAGE: 'en',
  };
  return pinned;
}

/** Runs git and gives its output without the last line end. Any exit but 0 is an error. */
export async function git(cwd: string, args: string[], options: GitOptions = {}): Promise<string> {
  const result = await tryGit(cwd, args, options);
  if (result.status !== 0) throw gitFailure(cwd, args, result);
  return result.output;
}

/** An exit status is an answer. A git that was killed has given none, which must never pass for "no". */
export async function tryGit(cwd: string, args: string[], options: GitOptions = {}): Promise<GitResult> {
  let result = await startGit(cwd, args, options);
  for (let tries = 1; result.status !== 0 && HALF_MADE_WORKTREE.test(result.errors) && tries < MOST_TRIES; tries++) {
    await sleep(50 * tries);
    result = await startGit(cwd, args, options);
  }
  if (result.status !== 0 && (await clearLockNamedIn(cwd, result.errors))) result = await startGit(cwd, args, options);
  if (result.status < 0 || (result.status > USAGE_STATUS && result.status < 255))
    throw gitFailure(cwd, args, { ...result, errors: result.errors || 'it was killed' });
  return result;
}

async function startGit(cwd: string, args: string[], options: GitOptions): Promise<GitResult> {
  const { input, silenceMs, config = {} } = options;
  const own = { ...pinnedVariables(), ...options.env };
  const command = ['git', ...Object.entries(config).flatMap(([key, value]) => ['-c', `${key}=${value}`]), ...args];
  const quick =
    silenceMs === undefined && !Buffer.isBuffer(input)
      ? await runResident({ cwd, command, input, env: own })
      : undefined;
  if (quick) return { status: quick.status, output: quick.output.replace(/\n$/, ''), errors: quick.errors.trim() };

  const env = { ...neutralEnvironment(), ...own };
  let status = -1;
  let errors = '';

  const client = simpleGit({
    baseDir: cwd,
    allowEnvironment: Object.keys(env),
    unsafe: { allowUnsafeConfigEnvCount: true },
    config: Object.entries(options.config ?? {}).map(([key, value]) => `${key}=${value}`),
    allowConfig: [...OWN_CONFIG_KEYS, ...Object.keys(options.config ?? {}), ...configKeysIn(env)],
    completion: { onClose: true, onExit: 1000 },
    input: () => options.input,
    timeout: options.silenceMs === undefined ? undefined : { block: options.silenceMs },
    errors: (_, result) => {
      status = result.exitCode ?? -1;
      errors = Buffer.concat(result.stdErr).toString().trim();
      return undefined;
    },
  });
  // simple-git waits 50 ms more after a command that printed nothing. An empty chunk tells it not to.
  client.env(env).outputHandler((_, stdout) => stdout.once('end', () => stdout.emit('data', Buffer.alloc(0))));

  const output = await client.raw(args);
  return { status, output: output.replace(/\n$/, ''), errors };
}

/** The settings that the user passes to every git, as CI systems and containers do. */
function configKeysIn(env: Environment): string[] {
  return Object.entries(env).flatMap(([name, key]) => (name.startsWith('GIT_CONFIG_KEY_') && key ? [key] : []));
}

export function gitFailure(cwd: string, args: string[], result: GitResult): DroverError {
  const cause = result.errors || result.output || `exit ${result.status}`;
  return new DroverError(
    'git_failed',
    `git ${args.find((word) => /^[a-z-]{3,}$/.test(word))} failed in ${cwd}: ${cause}`,
    'Fix the git error above, then try again.',
  );
}

/** For commands given `-z`. */
export async function gitList(cwd: string, args: string[], options: GitOptions = {}): Promise<string[]> {
  return (await git(cwd, args, options)).split('\0').filter(Boolean);
}

export async function resolveCommit(cwd: string, revision: string): Promise<string | undefined> {
  const loose = looseRef(cwd, revision);
  if (loose) return loose;

  const result = await tryGit(cwd, ['rev-parse', '--quiet', '--verify', '--end-of-options', `${revision}^{commit}`]);
  if (result.status === 0 || result.status === 1) return result.output || undefined;
  throw gitFailure(cwd, ['rev-parse'], result);
}

/** A branch that has a file of its own can be read without starting git. */
function looseRef(cwd: string, revision: string): string | undefined {
  const checkout =
    /^(HEAD|refs\/(heads|remotes)\/[\w/-][\w./-]*)$/.test(revision) && !revision.includes('..')
      ? checkoutAt(cwd)
      : undefined;
  const ref = checkout && revision === 'HEAD' ? `refs/heads/${branchOf(checkout.gitFolder)}` : revision;
  const path = checkout && join(checkout.commonFolder, ref);
  const content = path && statOf(path)?.isFile() ? readIfPresent(path)?.trim() : undefined;
  return content && COMMIT_ID.test(content) ? content : undefined;
}

/** The output of `git config`, remembered for some seconds while the repository's own file stays the same. */
export function gitSetting(cwd: string, args: string[]): Promise<string> {
  const common = commonFolderOf(cwd);
  const [key, stamp] = [
    `${common} ${args}`,
    `${stampOf(statOf(join(common, 'config')))} ${Math.floor(Date.now() / 5000)}`,
  ];
  const known = settings.get(key);
  const value = known?.stamp === stamp ? known.value : tryGit(cwd, ['config', ...args]).then(({ output }) => output);
  settings.set(key, { stamp, value });
  value.catch(() => settings.delete(key));
  return value;
}

export async function branchTip(cwd: string, branch: string): Promise<string> {
  const tip = await resolveCommit(cwd, `refs/heads/${branch}`);
  if (tip) return tip;
  throw new DroverError(
    'not_found',
    `the branch ${branch} has no commits`,
    'Commit to it, or run `drover config set target BRANCH`.',
  );
}

export async function isAncestor(cwd: string, ancestor: string, descendant: string): Promise<boolean> {
  const above = new Set([descendant]);
  for (const commit of above) for (const older of ancestry.get(commit) ?? []) above.add(older);
  if (COMMIT_ID.test(ancestor) && above.has(ancestor)) return true;

  const args = ['merge-base', '--is-ancestor', ancestor, descendant];
  const result = await tryGit(cwd, args);
  if (result.status === 0) noteAncestors(descendant, [ancestor]);
  if (result.status === 0 || result.status === 1) return result.status === 0;
  throw gitFailure(cwd, args, result);
}

export function noteAncestors(commit: string, ancestors: string[]): void {
  if (ancestry.size > 500) ancestry.clear();
  if (COMMIT_ID.test(commit))
    ancestry.set(commit, [...(ancestry.get(commit) ?? []), ...ancestors.filter((each) => COMMIT_ID.test(each))]);
}

/** What `commit` changes since it parted from `base`. A rename counts as both of its paths. */
export function changedPaths(cwd: string, base: string, commit: string): Promise<string[]> {
  const options = ['--name-only', '--no-renames', '--ignore-submodules=none', '-z'];
  return gitList(cwd, ['diff', ...options, `${base}...${commit}`, '--']);
}

/** Variables that let git commit on a machine where nobody has told it a name. Empty where somebody has. */
export async function identityEnvironment(cwd: string): Promise<Environment> {
  const repository = commonFolderOf(cwd);
  if (withIdentity.has(repository)) return {};

  const known = await Promise.all(['AUTHOR', 'COMMITTER'].map((role) => tryGit(cwd, ['var', `GIT_${role}_IDENT`])));
  if (known.every((result) => result.status === 0)) {
    withIdentity.add(repository);
    return {};
  }

  const { name, email } = FALLBACK_IDENTITY;
  return { GIT_AUTHOR_NAME: name, GIT_AUTHOR_EMAIL: email, GIT_COMMITTER_NAME: name, GIT_COMMITTER_EMAIL: email };
}
