import { realpathSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { findCheckout, primaryOf, superprojectOf } from '../platform/disk/checkout.js';
import { statOf } from '../platform/disk/files.js';
import { readText } from '../platform/disk/text-file.js';
import { DroverError, inFile } from '../platform/errors.js';
import type { Environment } from '../platform/process/shell.js';
import { isInside } from '../platform/text/paths.js';

export const FORMAT_VERSION = 1;
export const HUMAN = 'human';
/** The actor of whatever the reconciler decides. */
export const DROVER = 'drover';

export const CONFIG_FILE = '.plans/config.yaml';
export const CLAIMS_FILE = '.claude/file-claims.md';
export const STATUS_FILE = '.claude/swarm-status.json';

export const COORDINATION_PATHS = ['.plans', CLAIMS_FILE, STATUS_FILE];

export function isCoordinationFile(path: string): boolean {
  return COORDINATION_PATHS.some((ours) => isInside(path, ours));
}

/** Where a change is made, and by whom. */
export interface Context {
  root: string;
  actor: string;
}

export function plansPath(root: string, ...parts: string[]): string {
  return join(root, '.plans', ...parts);
}

export function livePath(root: string, ...parts: string[]): string {
  return plansPath(root, 'live', ...parts);
}

export function lockPath(root: string, name: string): string {
  return livePath(root, 'locks', name);
}

export function isInitialized(root: string): boolean {
  return statOf(join(root, CONFIG_FILE)) !== undefined;
}

/**
 * The primary checkout, from any subfolder or linked worktree. It need not be initialized. A submodule is a project of
 * its own, unless only a repository around it is initialized.
 */
export function findRoot(cwd: string, env: Environment): string | undefined {
  if (env.DROVER_ROOT) {
    const root = resolve(cwd, env.DROVER_ROOT);
    if (statOf(root)?.isDirectory()) return realpathSync.native(root);
    throw new DroverError(
      'no_project',
      `DROVER_ROOT is ${root}, which is not a folder`,
      'Correct or unset DROVER_ROOT.',
    );
  }

  const nearest = findCheckout(cwd);
  for (let checkout = nearest; checkout; checkout = superprojectOf(checkout.top)) {
    const root = primaryOf(checkout);
    if (isInitialized(root)) return root;
  }
  return nearest && primaryOf(nearest);
}

export function requireRepository(cwd: string, env: Environment): string {
  const root = findRoot(cwd, env);
  if (root) return refuseNewerFormat(root);
  throw new DroverError(
    'no_project',
    `${cwd} is not in a git repository`,
    'Go to your repository (or `git init`), then run `drover init`.',
  );
}

/** The root of an initialized project whose format this version can read. */
export function requireProject(cwd: string, env: Environment): string {
  const root = requireRepository(cwd, env);
  if (isInitialized(root)) return root;
  throw new DroverError('no_project', `drover is not set up in ${root}`, 'Run `drover init`.');
}

function refuseNewerFormat(root: string): string {
  const text = inFile(CONFIG_FILE, () => readText(join(root, CONFIG_FILE)))?.text ?? '';
  const version = Number(/^version:\s*["']?(\d+)/im.exec(text)?.[1] ?? FORMAT_VERSION);
  if (version > FORMAT_VERSION) {
    const reason = `this project has format version ${version}, and this drover reads version ${FORMAT_VERSION}`;
    throw new DroverError('invalid', reason, 'Upgrade drover.', { file: CONFIG_FILE });
  }
  return root;
}

/** Where planners and the lead keep plans that have not been applied. */
export function draftsFolder(root: string): string {
  return plansPath(root, 'drafts');
}

/** `act` completes "only a person may". */
export function requirePerson({ actor }: Pick<Context, 'actor'>, act: string): void {
  if (actor !== HUMAN) throw new DroverError('forbidden', `only a person may ${act}`, 'Ask one with `drover ask`.');
}
