/** Takes drover out of a repository. Each step can be repeated, and what shows that it was there is removed last. */

import { existsSync, rmdirSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import * as v from 'valibot';
import { engineFor } from '../../../engine/engine.js';
import { endOrphanGate } from '../../../engine/gates/run.js';
import { isGatesWorktree, slotsOnDisk } from '../../../engine/gates/tree.js';
import { observe } from '../../../engine/reconciler/observe.js';
import { worktreeConfigMark } from '../../../engine/runs/launching/commit-hook.js';
import { hasEnded } from '../../../engine/runs/state.js';
import { removeTaskWorktree } from '../../../engine/worktrees/clean.js';
import { repairWorktrees } from '../../../engine/worktrees/repair.js';
import { removeSpares } from '../../../engine/worktrees/spares.js';
import { projectTarget } from '../../../engine/worktrees/target.js';
import { worktreesOf } from '../../../engine/worktrees/worktree-paths.js';
import { commonFolderOf, primaryNotePath } from '../../../platform/disk/checkout.js';
import { listFolder, readIfPresent, removeFile, removeTree } from '../../../platform/disk/files.js';
import { writeJson } from '../../../platform/disk/json.js';
import { lockOwner, withLock } from '../../../platform/disk/lock.js';
import { rewriteText } from '../../../platform/disk/text-file.js';
import { DroverError } from '../../../platform/errors.js';
import { git, resolveCommit } from '../../../platform/git/git.js';
import { gitFoldersOf, isWhole, linkedWorktrees } from '../../../platform/git/worktree-list.js';
import { clearHalfMade } from '../../../platform/git/worktrees.js';
import { splitLines } from '../../../platform/text/encoding.js';
import { unique } from '../../../platform/text/lists.js';
import { indent } from '../../../platform/text/terminal.js';
import { checkedOutBranch, readConfig } from '../../../records/config/config.js';
import { type Config, ConfigSchema } from '../../../records/config/schema.js';
import { CLAIMS_FILE, type Context, FORMAT_VERSION, isInitialized, lockPath } from '../../../records/project.js';
import { stopProxy } from '../../proxy/proxy.js';
import { removeGatesWorktree } from '../../pruning/feature.js';
import { addedClaudeFiles, removeClaudeFiles } from '../claude-files.js';
import { ALWAYS_HIDDEN } from '../init.js';
import { ownFiles, pendingRefsPath, RESCUE_REFS, refsUnder, takeInventory } from './inventory.js';

export interface Removal {
  worktrees: string[];
  refs: string[];
  files: string[];
  /** Files from which drover's part is taken out. */
  edits: string[];
  /** Those of the worktrees and refs that hold work which has not landed. */
  unlanded: string[];
}

/** Undefined if drover is not in the repository. */
export async function previewRemoval(root: string): Promise<Removal | undefined> {
  const isExcluded = splitLines(readIfPresent(excludePath(root)) ?? '').includes(`/${CLAIMS_FILE}`);
  if (!isExcluded && !isInitialized(root) && !existsSync(pendingRefsPath(root))) return undefined;

  const { worktrees, refs, unlanded } = await takeInventory(root, configOf(root));
  const edits = [
    ...addedClaudeFiles(root).map((file) => join(root, file)),
    ...(isExcluded ? [excludePath(root)] : []),
    ...(existsSync(worktreeConfigMark(root)) ? [join(commonFolderOf(root), 'config')] : []),
  ];
  const files = (await ownFiles(root)).map((file) => join(root, file));
  return { worktrees: worktrees.flatMap(({ checkout }) => checkout?.top ?? []), refs, files, edits, unlanded };
}

/** Stopping may have to tell a remote, so that is left to `drover stop`. */
export function refuseWhileRunning(root: string): void {
  const reconciler = lockOwner(lockPath(root, 'reconciler'));
  const snapshot = isInitialized(root) ? observe(root, []) : undefined;
  const runs = [...(snapshot?.runs.values() ?? []), ...(snapshot?.standing ?? [])].filter((state) => !hasEnded(state));
  const running = [...(reconciler ? [`process ${reconciler.pid}`] : []), ...runs.map(({ run }) => run.agent)];
  if (running.length > 0)
    throw new DroverError('held', `drover is running here: ${running.join(', ')}`, 'Run `drover stop` first.');
}

export function refuseUnlanded(unlanded: string[]): void {
  if (unlanded.length === 0) return;
  const hint = 'Land it or copy what you want of it. To delete it, add --force.';
  throw new DroverError('not_ready', `there is work that has not landed:\n${indent(unlanded.join('\n'))}`, hint);
}

export async function uninstallFrom(context: Context, discardsWork: boolean): Promise<void> {
  const { root } = context;
  const common = commonFolderOf(root);
  const worktreesFolders = foldersOfWorktrees(root);
  refuseWhileRunning(root);
  await withLock(lockPath(root, 'reconciler'), () => removeWorktreesAndRefs(context, discardsWork), 0);

  // The user may have come to rely on the extension since drover turned it on.
  const isRelied = gitFoldersOf(root).some((folder) => existsSync(join(folder, 'config.worktree')));
  const isOn = /^\s*worktreeConfig\s*=/im.test(readIfPresent(join(common, 'config')) ?? '');
  if (isOn && !isRelied && existsSync(worktreeConfigMark(root)))
    await git(root, ['config', '--local', '--unset', 'extensions.worktreeConfig']);
  if (addedClaudeFiles(root).length > 0) removeClaudeFiles(root);

  for (const file of await ownFiles(root)) removeTree(join(root, file));
  const inGit = ['worktrees', 'refs/drover', 'logs/refs/drover'].map((name) => join(common, name));
  for (const folder of worktreesFolders) removeWorktreesFolder(root, folder);
  for (const folder of [join(root, '.plans'), join(root, '.claude'), ...inGit]) removeIfEmpty(folder);
  if (existsSync(excludePath(root))) rewriteText(excludePath(root), (text = '') => withoutOurPatterns(text));
  removeFile(primaryNotePath(common));
}

async function removeWorktreesAndRefs(context: Context, discardsWork: boolean): Promise<void> {
  const { root } = context;
  const config = configOf(root);
  endOrphanGate(root);
  stopProxy(root);
  if (isInitialized(root)) await repairWorktrees(context);

  // More work may have been done while the question was open.
  const { worktrees, refs, unlanded } = await takeInventory(root, config);
  if (!discardsWork) refuseUnlanded(unlanded);
  writeJson(pendingRefsPath(root), refs);

  const tip = (await resolveCommit(root, projectTarget(config).ref)) ?? 'HEAD';
  await clearHalfMade(worktreesOf(root));
  await removeSpares(root);
  for (const { name, task, landed } of worktrees.filter((each) => !isGatesWorktree(each.name)))
    await removeTaskWorktree(engineFor(context, [], config), { name }, task, landed ?? tip);
  for (const slot of new Set(['gates', ...slotsOnDisk(root)]))
    await withLock(lockPath(root, slot), () => removeGatesWorktree(root, slot));

  // Removal saves work that the inventory does not see, such as commits inside a submodule.
  const rescued = await refsUnder(root, RESCUE_REFS);
  if (!discardsWork) refuseUnlanded(rescued);
  const input = [...new Set([...refs, ...rescued])].map((ref) => `delete ${ref}\n`).join('');
  if (input) await git(root, ['update-ref', '--no-deref', '--stdin'], { input });
}

/** The config is gone after `git clean -x`, or after an uninstall that was cut short. */
function configOf(root: string): Config {
  if (isInitialized(root)) return readConfig(root);
  return { ...v.parse(ConfigSchema, { version: FORMAT_VERSION }), target: checkedOutBranch(root) };
}

/** `init` writes `/.plans/` just before its other lines. Anywhere else, that line is the user's. */
function withoutOurPatterns(text: string): string {
  const lines = text.split(/(?<=\n)/);
  const isOurs = (line: string, index: number): boolean =>
    ALWAYS_HIDDEN.includes(line.trim()) ||
    (line.trim() === '/.plans/' && lines[index + 1]?.trim() === ALWAYS_HIDDEN[0]);
  return lines.filter((line, index) => !isOurs(line, index)).join('');
}

/** Worktrees that were made before `worktree.folder` changed are in another folder than new ones. */
function foldersOfWorktrees(root: string): string[] {
  const ours = linkedWorktrees(root).filter(isWhole);
  return unique([worktreesOf(root).folder, ...ours.map(({ top }) => dirname(top))]);
}

/** Inside the checkout, the folders that lead to it go too. Elsewhere they may serve other repositories. */
function removeWorktreesFolder(root: string, folder: string): void {
  if (listFolder(folder).length === 0) removeFile(join(folder, '.gitignore'));
  removeIfEmpty(folder);
  for (let above = dirname(folder); above.startsWith(root + sep); above = dirname(above)) removeIfEmpty(above);
}

function removeIfEmpty(folder: string): void {
  try {
    rmdirSync(folder);
  } catch {
    // It is missing, or holds something of the user's.
  }
}

function excludePath(root: string): string {
  return join(commonFolderOf(root), 'info', 'exclude');
}
