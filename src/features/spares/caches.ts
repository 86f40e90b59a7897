/** Installs dependencies in a spare by the rule of the gates' worktree, and tells whether a task has changed them. */

import { createHash } from 'node:crypto';
import { existsSync, readFileSync, readlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Engine } from '../../engine/engine.js';
import { lastSetup, type SetupState, setUp, withoutInstall } from '../../engine/gates/setup.js';
import { cachesIn, clean, type GateTree } from '../../engine/gates/tree.js';
import { sandboxWords } from '../../engine/sandbox/policy.js';
import { isVenv } from '../../engine/worktrees/counterpart.js';
import { isolate } from '../../engine/worktrees/isolation.js';
import { relinkPackages } from '../../engine/worktrees/linked-packages.js';
import { reservePorts } from '../../engine/worktrees/ports.js';
import { spareVenvOf } from '../../engine/worktrees/python.js';
import { setupProcessFile } from '../../engine/worktrees/spares.js';
import { variablesFor } from '../../engine/worktrees/variables.js';
import type { Checkout } from '../../platform/disk/checkout.js';
import { statOf, writeCache } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { tryGit } from '../../platform/git/git.js';
import { readStatus } from '../../platform/git/status.js';
import { neutralEnvironment, quote } from '../../platform/process/shell.js';
import { runSupervised, type Supervision } from '../../platform/process/supervisor.js';
import { parseDuration } from '../../platform/time.js';
import { livePath } from '../../records/project.js';
import { newRunId } from '../../records/work/runs.js';
import { resetTo } from './files.js';
import { walk } from './walk.js';

export interface Caches extends SetupState {
  paths: string[];
  fingerprint: string;
  /** What each task still runs as its setup. Nothing, if the caches are all that the setup makes. */
  command?: string;
}

/** Beside a package manager, another command may do something that leaves no file, such as making a database. */
const INSTALLS_AND_MORE = /^(?=.*\b(npm|pnpm|yarn|bun)\b).*[;&|\n]./s;

const LARGEST_SEARCHED = 500 * 2 ** 20;

/** Runs the setup on the bare commit, and leaves only its caches. Gives nothing if there are none that can be moved. */
export async function install(engine: Engine, tree: GateTree, setup: string): Promise<Caches | undefined> {
  await setUp(engine, tree, (command) => runSetup(engine, tree, command), true);
  const state = lastSetup(tree);
  relinkPackages(tree);
  // This also brings the index up to date with the times that `setUp` has changed.
  await tryGit(tree.top, ['update-index', '-q', '--refresh']);
  const hasEdited = (await readStatus(tree.top, 'no')).some(({ kind }) => kind === 'changed');
  await resetTo(tree, tree.commit);

  const paths = await cachesIn(engine, tree);
  await clean(engine, tree, paths);
  if (!state || !(await areMovable(engine, tree, paths))) return undefined;

  const mustRun = hasEdited || state.outputs.length > 0 || mayDoMore(tree, setup, state);
  const command = mustRun ? besideCaches(setup, paths, state) : undefined;
  return { ...state, paths, command, fingerprint: await fingerprintOf(tree, paths) };
}

/** False for caches that name their worktree's path, as a Python environment does, and for those of `worktree.copy`. */
export async function areMovable({ config }: Engine, { top }: Checkout, paths: string[]): Promise<boolean> {
  const isCopied = (path: string): boolean =>
    config.worktree.copy.some(
      (copy) => join(path, '/').startsWith(join(copy, '/')) || join(copy).startsWith(`${path}/`),
    );
  if (paths.length === 0 || paths.some((path) => isCopied(path) || isVenv(join(top, path)))) return false;

  // Only the end of the path is looked for, since a file may have the rest in quotes or escaped.
  const ending = /[\w.-]*\/[^/]+$/.exec(top)?.[0] ?? top;
  let namesPath = false;
  await walk(top, paths, (path, stats) => {
    if (stats.isSymbolicLink()) namesPath ||= readlinkSync(join(top, path)).includes(ending);
    if (stats.isFile()) namesPath ||= stats.size > LARGEST_SEARCHED || readFileSync(join(top, path)).includes(ending);
    return !namesPath;
  });
  return !namesPath;
}

/** Changes with any write into the caches, since no program can set a ctime back. A move leaves it as it is. */
export async function fingerprintOf({ top }: Checkout, paths: string[]): Promise<string> {
  const hash = createHash('sha1');
  await walk(top, paths, (path, stats) => {
    hash.update(`\0${path}\0${stats.mode}\0`);
    if (stats.isSymbolicLink()) hash.update(readlinkSync(join(top, path)));
    // A move changes the ctime of what lies at the top.
    else if (stats.isFile() && dirname(path) === '.') hash.update(readFileSync(join(top, path)));
    else if (!stats.isDirectory()) hash.update(`${stats.ctimeMs} ${stats.size}`);
    return true;
  });
  return hash.digest('hex');
}

/** Whether a setup that left only caches may have done something for its own task or worktree too. */
function mayDoMore(tree: GateTree, setup: string, { inputs }: SetupState): boolean {
  const scripts = [...inputs, 'package.json'].map((path) => join(tree.top, path));
  const readsOurVariables = (path: string): boolean =>
    statOf(path)?.isFile() === true && readFileSync(path).includes('DROVER_');
  return (
    INSTALLS_AND_MORE.test(setup.trim()) ||
    setup.includes('DROVER_') ||
    scripts.some(readsOurVariables) ||
    [spareVenvOf(tree), join(tree.gitFolder, 'config.worktree')].some(existsSync)
  );
}

/** If the setup fails beside the caches, or builds less than it did, it runs again without them. */
function besideCaches(setup: string, paths: string[], { outputs }: SetupState): string {
  const word = (path: string): string => quote(`./${path.replace(/\/$/, '')}`);
  const quick = [`/bin/sh -c ${quote(withoutInstall(setup))}`, ...outputs.map((path) => `[ -e ${word(path)} ]`)];
  const whole = `rm -rf ${[...paths, ...outputs].map(word).join(' ')} && /bin/sh -c ${quote(setup)}`;
  return `${quick.join(' && ')} || { ${whole}; }`;
}

/** The setup gets an agent's variables, since an agent will get what it makes. */
async function runSetup(engine: Engine, spare: Checkout, command: string): Promise<undefined> {
  const { root, config, signal } = engine;
  const folder = livePath(root, 'gates', `${newRunId()}-spare`);
  const env = isolate(root, config, spare, variablesFor(root, config, config.runtime, neutralEnvironment()));
  const supervision: Supervision = {
    folder,
    command: [...(await sandboxWords(engine, { checkout: spare, folder, env })), '/bin/sh', '-c', command],
    cwd: spare.top,
    env: { ...env, DROVER_PORT: await reservePorts(root, spare) },
    record: (identity) => writeCache(setupProcessFile(spare), { ...identity, folder }),
  };
  const { exit } = await runSupervised(supervision, parseDuration(config.land.timeout) ?? 0, signal);
  if (exit !== 0) throw new DroverError('failed', `worktree.setup failed; see ${folder}/log`, 'Read the log.');
}
