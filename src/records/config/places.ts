/** Where a project's worktrees go, and what its branches are called. */

import { accessSync, constants } from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { commonFolderOf, peekTip, realPathOf } from '../../platform/disk/checkout.js';
import { hasCode } from '../../platform/errors.js';
import { shortHash } from '../../platform/text/names.js';
import { isInitialized } from '../project.js';
import { readConfig } from './config.js';
import type { Config } from './schema.js';

const USUAL_PREFIX = 'drover/';
/** git cannot have a branch `drover` beside branches under `drover/`. */
const SPARE_PREFIX = 'drover-work/';

const defaultPrefixes = new Map<string, string>();

/** `<repository>.drover`, in `worktree.folder` or else beside the repository. Where that cannot be made, a spare. */
export function worktreesFolder(root: string): string {
  const chosen = settingsOf(root)?.worktree.folder?.replace(/^~(?=\/|$)/, homedir());
  const name = `${basename(root)}.drover`;
  const wanted = join(chosen === undefined ? dirname(root) : resolve(root, chosen), name);
  if (canMake(wanted)) return realPathOf(wanted);

  const state = join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'drover', shortHash(root), name);
  return realPathOf(canMake(state) ? state : join(commonFolderOf(root), name));
}

export function branchPrefix(root: string): string {
  const chosen = settingsOf(root)?.branch_prefix;
  if (chosen !== undefined) return withSeparator(chosen);

  const isTaken = (): boolean => hasBranch(root, 'drover') || hasBranch(root, `${SPARE_PREFIX}plans`);
  const prefix = defaultPrefixes.get(root) ?? (isTaken() ? SPARE_PREFIX : USUAL_PREFIX);
  defaultPrefixes.set(root, prefix);
  return prefix;
}

/** The branch with the history of `.plans/`. One that was begun under the usual name keeps it. */
export function historyBranch(root: string): string {
  const prefix = branchPrefix(root);
  return `${prefix === USUAL_PREFIX || hasBranch(root, `${USUAL_PREFIX}plans`) ? USUAL_PREFIX : prefix}plans`;
}

export function historyRef(root: string): string {
  return `refs/heads/${historyBranch(root)}`;
}

/** Whether a config with this `branch_prefix`, or with none, would give the history this name. */
export function isHistoryName(branch: string, chosen: string | undefined): boolean {
  const prefixes = chosen === undefined ? [USUAL_PREFIX, SPARE_PREFIX] : [withSeparator(chosen)];
  return prefixes.some((prefix) => branch === `${prefix}plans`);
}

/** Whether drover has given a branch its name, as one of a kind. */
export function isNamedAs(root: string, kind: 'plan' | 'undo', branch: string): boolean {
  return [branchPrefix(root), USUAL_PREFIX].some((prefix) => branch.startsWith(`${prefix}${kind}/`));
}

function withSeparator(prefix: string): string {
  return /\w$/.test(prefix) && !prefix.endsWith('_') ? `${prefix}/` : prefix;
}

function settingsOf(root: string): Config | undefined {
  return isInitialized(root) ? readConfig(root) : undefined;
}

function hasBranch(root: string, branch: string): boolean {
  return peekTip({ commonFolder: commonFolderOf(root) }, branch) !== undefined;
}

function canMake(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch (error) {
    return hasCode(error, 'ENOENT') && canMake(dirname(folder));
  }
}
