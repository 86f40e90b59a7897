/** Brings what a remote's `drover/plans` has changed into the live files. */

import { existsSync, readFileSync, renameSync, rmdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { mergeFile } from '../../bridges/remote/merge-file.js';
import {
  createFolderWith,
  removeFile,
  stampOf,
  statOf,
  unlessMissing,
  writeAtomic,
} from '../../platform/disk/files.js';
import { DroverError, skipping } from '../../platform/errors.js';
import { readBlobs, readTree } from '../../platform/git/trees.js';
import { readConfig, readCurrentConfig } from '../../records/config/config.js';
import { agreeToConfig, requireConsentFrom } from '../../records/config/consent.js';
import { record } from '../../records/events/events.js';
import { type Conflict, describeConflict, writeConflict } from '../../records/hosts/conflicts.js';
import { CONFIG_FILE, type Context } from '../../records/project.js';
import { appendNote, readTaskText } from '../../records/tasks/notes.js';
import { noteOutcome } from '../../records/tasks/stored/outcome.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { archiveFolder, readTaskFile, TASK_FILE, taskFolder } from '../../records/tasks/stored/task-file.js';
import { outdateFamily } from '../../records/tasks/stored/task-index.js';
import { type Change, changesBetween } from '../history/branch.js';
import { contentFor, isExchanged, MAX_BYTES } from '../history/files.js';
import type { HistoryWriter } from '../history/historian.js';

const TRIES = 10;

/** Gives the paths that the other side had changed. */
export async function receive(
  context: Context,
  history: HistoryWriter,
  theirs: string,
  remote: string,
): Promise<string[]> {
  const { root } = context;
  let received: string[] = [];

  await history.join(theirs, `merged ${remote}'s plans`, async (base, ours, all) => {
    const changed = all.filter(({ path }) => isExchanged(path));
    // Two backlogs that meet for the first time: this machine has agreed to nothing of the other.
    if (base === undefined) requireConsentFrom(root, readConfig(root), true);

    const edited = base && ours && base !== ours ? await changesBetween(root, base, ours) : [];
    const { changes, revived } = await keepingEditedTasks(root, theirs, changed, edited);
    const blobIds = changes.flatMap(({ before, after }) => [before, after]).filter((id) => id !== undefined);
    const blobs = await readBlobs(root, blobIds);

    await withTasksLock(root, async () => {
      for (const id of revived)
        if (existsSync(archiveFolder(root, id)) && !existsSync(taskFolder(root, id)))
          renameSync(archiveFolder(root, id), taskFolder(root, id));
      for (const change of changes.sort((a, b) => rankOf(a) - rankOf(b))) await receiveFile(context, change, blobs);
      if (changes.some(({ path }) => taskOf(path))) outdateFamily(root);
    });
    received = changes.map(({ path }) => path);
    return received;
  });
  return received;
}

/** A task is one record in several files. It is deleted or archived only if the other side has left all of them alone. */
async function keepingEditedTasks(
  root: string,
  commit: string,
  theirs: Change[],
  ours: Change[],
): Promise<{ changes: Change[]; revived: string[] }> {
  const contested = (remover: Change[], editor: Change[]): Set<string> => {
    const removed = (changes: Change[]): string[] =>
      changes.flatMap(({ path, after }) => (!after && path.endsWith(`/${TASK_FILE}`) && taskOf(path)) || []);
    const edited = new Set(editor.flatMap(({ path, after }) => (after && taskOf(path)) || []));
    for (const id of removed(editor)) edited.delete(id);
    return new Set(removed(remover).filter((id) => edited.has(id)));
  };
  const [kept, revived] = [contested(theirs, ours), contested(ours, theirs)];

  const changes = theirs.filter(({ path }) => !kept.has(taskOf(path.replace('/archive/', '/tasks/')) ?? ''));
  for (const [path, id] of revived.size > 0 ? await readTree(root, commit) : []) {
    const isMissing = revived.has(taskOf(path) ?? '') && !existsSync(join(root, path.replace('/tasks/', '/archive/')));
    if (isMissing && isExchanged(path) && !changes.some((change) => change.path === path))
      changes.push({ path, after: id });
  }
  return { changes, revived: [...revived] };
}

/** The order of writes: `task.md` is the first file of a new task's folder, and the last of a removed one. */
function rankOf({ path, after }: Change): number {
  // A conflict that the other side has settled may be raised again by this very merge.
  if (path.startsWith('.plans/conflicts/')) return -1;

  const isTaskFile = path.endsWith(`/${TASK_FILE}`);
  return after ? Number(!isTaskFile) : 2 + Number(isTaskFile);
}

async function receiveFile(context: Context, change: Change, blobs: Map<string, Buffer>): Promise<void> {
  const { root } = context;
  const { path, before, after } = change;
  const file = join(root, path);
  const id = taskOf(path);
  const isTaskFile = id !== undefined && path.endsWith(`/${TASK_FILE}`);
  const [base, theirs] = [blobs.get(before ?? ''), blobs.get(after ?? '')];
  if ((theirs?.length ?? 0) > MAX_BYTES || statOf(file)?.isDirectory()) return;
  if (path === CONFIG_FILE && !theirs) return;
  if (path === CONFIG_FILE) requireConsentFrom(root, readConfig(root));

  for (let tries = 0; tries < TRIES; tries++) {
    const stamp = stampOf(statOf(file));
    const stored = unlessMissing(() => readFileSync(file));
    // History stores the file without its secrets. That difference is not an edit, and must not prevent a removal.
    const ours = stored && !theirs ? (contentFor(root, path) ?? stored) : stored;
    const { content, clashes } = await mergeFile(path, { base, ours, theirs });

    const conflicts = clashes.map((clash) => writeConflict(root, path, clash));
    if (stored && isTaskFile) for (const conflict of conflicts) noteConflict(context, id, conflict);
    const isSame = content === ours || (ours !== undefined && content?.equals(ours));
    if (!isSame && !replace(file, content, () => stampOf(statOf(file)) === stamp)) continue;

    const task = isTaskFile ? readTaskFile(root, id)?.task : undefined;
    if (task && !task.problem) noteOutcome(root, task);
    for (const conflict of conflicts)
      record(context, { type: 'sync.conflict', task: id, text: `found a conflict: ${describeConflict(conflict)}` });
    if (path === CONFIG_FILE && skipping(() => !readCurrentConfig(root).unapproved)) agreeToConfig(root);
    return;
  }
  throw new DroverError('locked', `${path} keeps changing`, 'Stop whatever is writing it, then try again.');
}

/** Call this before the file is replaced, since a repeat after that finds no conflict. It adds no note twice. */
function noteConflict(context: Context, id: string, conflict: Conflict): void {
  const note = `Two machines changed it: ${describeConflict(conflict)}.`;
  if (!readTaskText(context.root, id).includes(note)) appendNote(context, id, note);
}

function replace(file: string, content: Buffer | undefined, onlyIf: () => boolean): boolean {
  if (!onlyIf()) return false;

  const isTaskFile = file.endsWith(`/${TASK_FILE}`);
  if (content && isTaskFile && !existsSync(dirname(file))) createFolderWith(dirname(file), TASK_FILE, content);
  else if (content) return writeAtomic(file, content, { onlyIf });
  else removeWithEmptyFolders(file);
  return true;
}

/** A task's folder with nothing in it would be an invalid task. */
function removeWithEmptyFolders(file: string): void {
  removeFile(file);
  try {
    for (let folder = dirname(file); /\/\.plans\/(tasks|archive)\/./.test(folder); folder = dirname(folder))
      rmdirSync(folder);
  } catch {}
}

function taskOf(path: string): string | undefined {
  return /^\.plans\/tasks\/([^/]+)\//.exec(path)?.[1];
}
