import { simpleGit } from 'simple-git';
import { checkoutAt } from '../disk/checkout.js';
import { DroverError } from '../errors.js';
import { type Environment, neutralEnvironment } from '../process/shell.js';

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

const withIdentity = new Set<string>();

/** Runs git and gives its output without the last line end. Any exit but 0 is an error. */
export async function git(cwd: string, args: string[], options: GitOptions = {}): Promise<string> {
  const result = await tryGit(cwd, args, options);
  if (result.status !== 0) throw gitFailure(cwd, args, result);
  return result.output;
}

export async function tryGit(cwd: string, args: string[], options: GitOptions = {}): Promise<GitResult> {
  const env = { ...neutralEnvironment(), GIT_TERMINAL_PROMPT: '0', GIT_OPTIONAL_LOCKS: '0', ...options.env };
  let status = -1;
  let errors = '';

  const client = simpleGit({
    baseDir: cwd,
    allowEnvironment: Object.keys(env),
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
    'Mend what git names, then try again.',
  );
}

/** For commands given `-z`. */
export async function gitList(cwd: string, args: string[], options: GitOptions = {}): Promise<string[]> {
  return (await git(cwd, args, options)).split('\0').filter(Boolean);
}

export async function resolveCommit(cwd: string, revision: string): Promise<string | undefined> {
  const result = await tryGit(cwd, ['rev-parse', '--quiet', '--verify', '--end-of-options', `${revision}^{commit}`]);
  if (result.status === 0 || result.status === 1) return result.output || undefined;
  throw gitFailure(cwd, ['rev-parse'], result);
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
  const args = ['merge-base', '--is-ancestor', ancestor, descendant];
  const result = await tryGit(cwd, args);
  if (result.status === 0 || result.status === 1) return result.status === 0;
  throw gitFailure(cwd, args, result);
}

/** What `commit` changes since it parted from `base`. A rename counts as both of its paths. */
export function changedPaths(cwd: string, base: string, commit: string): Promise<string[]> {
  const options = ['--name-only', '--no-renames', '--ignore-submodules=none', '-z'];
  return gitList(cwd, ['diff', ...options, `${base}...${commit}`, '--']);
}

/** Variables that let git commit on a machine where nobody has told it a name. Empty where somebody has. */
export async function identityEnvironment(cwd: string): Promise<Environment> {
  const repository = checkoutAt(cwd)?.commonFolder ?? cwd;
  if (withIdentity.has(repository)) return {};

  const known = await Promise.all(['AUTHOR', 'COMMITTER'].map((role) => tryGit(cwd, ['var', `GIT_${role}_IDENT`])));
  if (known.every((result) => result.status === 0)) {
    withIdentity.add(repository);
    return {};
  }

  const { name, email } = FALLBACK_IDENTITY;
  return { GIT_AUTHOR_NAME: name, GIT_AUTHOR_EMAIL: email, GIT_COMMITTER_NAME: name, GIT_COMMITTER_EMAIL: email };
}
