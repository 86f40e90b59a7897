/**
 * Brings the gates' worktree to what `worktree.setup` would make of a fresh clone, without installing more than it must.
 *
 * The caches are thrown away, and setup runs on the bare commit, when a manifest has changed. Otherwise, if setup built
 * anything outside the caches, it builds again beside them. If it built nothing there, its only results are the caches,
 * and those hold until a tracked file that it read has changed.
 */

import { existsSync, lstatSync, lutimesSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import * as v from 'valibot';
import { readCache, removeFile, unlessMissing, writeCache } from '../../platform/disk/files.js';
import { git } from '../../platform/git/git.js';
import { shortHash } from '../../platform/text/names.js';
import type { Engine } from '../engine.js';
import type { GateTree } from './tree.js';
import { clean, leftovers } from './tree.js';

const StateSchema = v.object({
  /** A hash of the command, the manifests and the inputs. */
  key: v.string(),
  /** The tracked files, other than manifests, from which setup made the caches. */
  inputs: v.array(v.string()),
  /** What it left outside the caches. */
  outputs: v.array(v.string()),
});

export type SetupState = v.InferOutput<typeof StateSchema>;

const MANIFEST =
  /^(package\.json|.*[.-]lock(\.json|\.yaml|b)?|npm-shrinkwrap\.json|pnpm-workspace\.yaml|\.(npm|yarn)rc(\.yml)?|requirements.*\.txt|setup\.(py|cfg)|Pipfile|go\.(mod|sum)|(pyproject|Cargo|Project|Manifest)\.toml|Gemfile|composer\.json|DESCRIPTION|.*\.patch)$/;
/** Package managers read these without building anything from them. */
const INERT = /^(readme|licen[cs]e|changelog|authors|\.(git|npm)ignore$|\.gitattributes$)/i;

/** `npm ci` deletes `node_modules`. Beside caches that are good, only the project's own install scripts need to run. */
const NPM_CI = /\bnpm ci\b((?: +--[\w=-]+)*)(?=\s*($|[;&|)]))/gm;
const INSTALL_SCRIPTS = ['preinstall', 'install', 'postinstall', 'prepublish', 'preprepare', 'prepare', 'postprepare'];

/** `run` runs one command as the setup, and gives its fault. `isFresh` throws the caches away whatever has changed. */
export async function setUp<Fault extends { outcome: string }>(
  engine: Engine,
  tree: GateTree,
  run: (command: string) => Promise<Fault | undefined>,
  isFresh: boolean,
): Promise<Fault | undefined> {
  const { setup } = engine.config.worktree;
  const stateFile = stateFileOf(tree);
  const known = isFresh ? undefined : lastSetup(tree);

  if (known && stillHolds(engine, tree, known)) {
    const { outputs } = known;
    await clean(engine, tree, 'caches');
    if (setup === undefined || outputs.length === 0) return undefined;

    // A setup that is cut short may leave the caches half made.
    removeFile(stateFile);
    const fault = await run(withoutInstall(setup));
    // Code that does not build is no reason to install again.
    if (fault?.outcome === 'failed' || (!fault && outputs.every((path) => existsSync(join(tree.top, path))))) {
      writeCache(stateFile, known);
      return fault;
    }
  }

  removeFile(stateFile);
  await git(tree.top, ['reset', '--quiet', '--hard', tree.commit]);
  await clean(engine, tree, 'nothing');
  const made: Omit<SetupState, 'key'> = { inputs: [], outputs: [] };
  if (setup !== undefined) {
    const before = new Set(await leftovers(engine, tree));
    const filesRead = watchReads(tree, setup);
    const fault = await run(setup);
    if (fault) return fault;

    made.outputs = (await leftovers(engine, tree)).filter(
      (path) => !before.has(path) && !path.endsWith('__pycache__/'),
    );
    made.inputs = made.outputs.length > 0 ? [] : filesRead();
  }
  writeCache(stateFile, { ...made, key: keyOf(engine, tree, made.inputs) });
  return undefined;
}

/** What the last `setUp` of a worktree found, if it passed. */
export function lastSetup(tree: GateTree): SetupState | undefined {
  const parsed = v.safeParse(StateSchema, readCache(stateFileOf(tree)));
  return parsed.success ? parsed.output : undefined;
}

/** Whether the caches that a setup made are right for a tree. */
export function stillHolds(engine: Engine, tree: GateTree, { key, inputs }: SetupState): boolean {
  return key === keyOf(engine, tree, inputs);
}

/** The next `setUp` then starts without caches. */
export function forgetSetup(tree: GateTree): void {
  removeFile(stateFileOf(tree));
}

function stateFileOf({ gitFolder }: GateTree): string {
  return join(gitFolder, 'drover-setup.json');
}

/** A new file beside an input changes the key too, since setup may take a whole folder. */
function keyOf({ config: { worktree } }: Engine, { files }: GateTree, inputs: string[]): string {
  const [named, folders] = [new Set(inputs), new Set(inputs.map(dirname))];
  const parts = [...files].flatMap(([path, entry]) => {
    if (named.has(path) || MANIFEST.test(basename(path)) || entry.startsWith('160000')) return [entry];
    return dirname(path) !== '.' && folders.has(dirname(path)) ? [path] : [];
  });
  return shortHash(JSON.stringify([worktree.setup, worktree.keep, parts]));
}

/**
 * Gives a function that lists the tracked files which have been read since, by their access times. A disk that keeps
 * no access times cannot tell, and then the paths that the command names count as read.
 */
function watchReads({ top, files }: GateTree, command: string): () => string[] {
  const forget = (path: string): unknown => unlessMissing(() => lutimesSync(path, 0, lstatSync(path).mtime));
  const wasRead = (path: string): boolean => (unlessMissing(() => lstatSync(path))?.atimeMs ?? 0) > 0;
  const paths = [...files.keys()].filter((path) => !MANIFEST.test(basename(path)) && !INERT.test(basename(path)));
  for (const path of paths) forget(join(top, path));

  forget(join(top, '.git'));
  readFileSync(join(top, '.git'));
  if (wasRead(join(top, '.git'))) return () => paths.filter((path) => wasRead(join(top, path)));

  const words = command
    .split(/[\s;&|()'"]+/)
    .filter(Boolean)
    .map((word) => join(word, '.').replace(/\/$/, ''));
  return () => paths.filter((path) => words.some((word) => [path, '.'].includes(word) || path.startsWith(`${word}/`)));
}

/** The setup as it runs beside caches that are good. */
export function withoutInstall(setup: string): string {
  const inWorkspaces = `$(git grep -q '"workspaces"' -- package.json && echo --workspaces --include-workspace-root)`;
  const scripts = `for script in ${INSTALL_SCRIPTS.join(' ')}; do
    git grep -q "\\"$script\\" *:" -- '*package.json' || continue
    npm run "$script" --if-present --ignore-scripts ${inWorkspaces} || exit
  done`;
  return setup.replace(NPM_CI, (_, flags: string) => (flags.includes('--ignore-scripts') ? 'true' : `(${scripts})`));
}
