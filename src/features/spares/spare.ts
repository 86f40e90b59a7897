/** The steps of one spare: it is added, made ready, and handed to a task. */

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Engine } from '../../engine/engine.js';
import { stillHolds } from '../../engine/gates/setup.js';
import { clean, readTree } from '../../engine/gates/tree.js';
import { projectTarget, targetTip } from '../../engine/worktrees/target.js';
import { setupMark, worktreesOf } from '../../engine/worktrees/worktree-paths.js';
import type { Checkout } from '../../platform/disk/checkout.js';
import { removeFile } from '../../platform/disk/files.js';
import { git } from '../../platform/git/git.js';
import { setupListOf } from '../../platform/git/provided-files.js';
import { WHOLE_MARK } from '../../platform/git/worktree-list.js';
import { ensureWorktree } from '../../platform/git/worktrees.js';
import { type Caches, fingerprintOf, install } from './caches.js';
import { attributesOf, keepIndex, moveFiles, removeChanged, removeFiles, resetTo } from './files.js';

export interface Spare {
  checkout: Checkout;
  attributes: string;
  caches?: Caches;
}

/** Adds a spare with the files of a worktree whose work has been saved, or else with the target's. */
export async function addSpare({ root, config }: Engine, name: string, rescued?: Checkout): Promise<Checkout> {
  const tip = await targetTip(root, projectTarget(config));
  return ensureWorktree(worktreesOf(root), { name }, tip, async (empty) => {
    if (!rescued) return false;
    // Without this mark, nobody works in what is left of it, or takes the missing files for work to save.
    removeFile(join(rescued.gitFolder, WHOLE_MARK));
    moveFiles(rescued, empty);
    return true;
  });
}

/**
 * Brings a spare to the target's tip. `old` are the caches that its files came with, which stay if they are right and
 * nobody has touched them. Otherwise `setup`, if given, installs new ones.
 */
export async function makeReady(engine: Engine, checkout: Checkout, old?: Caches, setup?: string): Promise<Spare> {
  const before = attributesOf(await readTree(checkout, 'HEAD'));
  await removeChanged(checkout, old?.paths ?? []);
  const tip = await targetTip(engine.root, projectTarget(engine.config));
  await resetTo(checkout, tip);
  const tree = await readTree(checkout, tip);
  const attributes = attributesOf(tree);
  if (attributes !== before) {
    removeFiles(checkout);
    await resetTo(checkout, tip);
  }

  let caches = old && stillHolds(engine, tree, old) ? old : undefined;
  await clean(engine, tree, caches?.paths ?? 'nothing');
  if (caches && caches.fingerprint !== (await fingerprintOf(tree, caches.paths))) caches = undefined;
  if (!caches && setup !== undefined) caches = await install(engine, tree, setup);

  keepIndex(checkout);
  return { checkout, attributes, caches };
}

/** Fills a task's empty worktree from a spare. Gives the caches that went with the files. */
export async function handOver(engine: Engine, spare: Spare, empty: Checkout): Promise<Caches | undefined> {
  moveFiles(spare.checkout, empty);
  await resetTo(empty, 'HEAD');
  const tree = await readTree(empty, 'HEAD');
  if (attributesOf(tree) !== spare.attributes) {
    removeFiles(empty);
    await resetTo(empty, 'HEAD');
    return undefined;
  }

  const { setup, teardown } = engine.config.worktree;
  const caches = spare.caches && teardown === undefined && stillHolds(engine, tree, spare.caches) && spare.caches;
  await clean(engine, tree, caches ? caches.paths : 'nothing');
  if (!caches || setup === undefined) return undefined;

  // Caches that git does not ignore are no part of the work, like all else that a setup makes.
  const paths = caches.paths.map((path) => `:(literal)${path}`);
  const provided = await git(empty.top, ['ls-files', '--others', '--exclude-standard', '-z', '--', ...paths]);
  writeFileSync(setupListOf(empty, `caches of ${setup}`), provided);
  if (caches.command === undefined) writeFileSync(setupMark(empty, setup), '');
  return caches;
}
