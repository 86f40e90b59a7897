/** Merges and commits made from objects alone, with no worktree. */

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { type Environment, neutralEnvironment } from '../process/shell.js';
import { printable } from '../text/terminal.js';
import { git, gitFailure, gitList, gitSetting, identityEnvironment, noteAncestors, tryGit } from './git.js';

export interface Blob {
  mode: string;
  id: string;
}

/** A path's versions: the common ancestor's, ours and theirs. One that is absent was not there. */
export type Sides = [base?: Blob, ours?: Blob, theirs?: Blob];

export interface Merge {
  /** Where there are conflicts, it has their markers. */
  tree: string;
  conflicts: Map<string, Sides>;
}

/** The next entry of a stack goes on top of this one. */
let lastMade: { commit: string; tree: string } | undefined;

export async function mergeTrees(cwd: string, ours: string, theirs: string): Promise<Merge> {
  const args = ['merge-tree', '--write-tree', '--no-messages', '-z', ours, theirs];
  const result = await tryGit(cwd, args);
  const [tree = '', ...stages] = result.output.split('\0').filter(Boolean);
  if (result.status > 1 || !/^[0-9a-f]{40,}$/.test(tree)) throw gitFailure(cwd, args, result);

  const conflicts = new Map<string, Sides>();
  for (const [, mode = '', id = '', stage, path = ''] of stages.map(
    (line) => /^(\d+) (\w+) (\d)\t(.*)$/s.exec(line) ?? [],
  )) {
    const sides = conflicts.get(path) ?? [];
    sides[Number(stage) - 1] = { mode, id };
    conflicts.set(path, sides);
  }
  // Some conflicts, such as those of renamed folders, belong to no one file.
  if (result.status === 1 && conflicts.size === 0) conflicts.set('.', []);
  return { tree, conflicts };
}

export async function treeOf(cwd: string, commit: string): Promise<string> {
  return lastMade?.commit === commit ? lastMade.tree : git(cwd, ['rev-parse', `${commit}^{tree}`]);
}

/** Signed if the user signs their commits. Control characters in the message are spelled out. */
export async function commitTree(
  cwd: string,
  tree: string,
  parents: string[],
  message: string,
  env: Environment = {},
): Promise<string> {
  const signs = (await gitSetting(cwd, ['--type=bool', '--get', 'commit.gpgsign'])) === 'true';
  const args = ['commit-tree', ...(signs ? ['-S'] : []), ...parents.flatMap((parent) => ['-p', parent]), tree];
  const commit = await git(cwd, args, {
    input: `${printable(message.trimEnd())}\n`,
    env: { ...(await identityEnvironment(cwd)), ...env },
  });
  if (/^[0-9a-f]+$/.test(tree)) lastMade = { commit, tree };
  noteAncestors(commit, parents);
  return commit;
}

/** A commit that only serves as a side of a merge or a diff. */
export async function scratchCommit(cwd: string, tree: string, ...parents: string[]): Promise<string> {
  const lineage = parents.flatMap((parent) => ['-p', parent]);
  return git(cwd, ['commit-tree', ...lineage, '-m', 'scratch', tree], { env: await identityEnvironment(cwd) });
}

/** A tree with some paths replaced, or removed where the blob is undefined. */
export function editTree(cwd: string, tree: string, changes: Map<string, Blob | undefined>): Promise<string> {
  return withScratchFolder(async (folder) => {
    const env = { GIT_INDEX_FILE: join(folder, 'index') };
    const input = [...changes]
      .map(([path, blob]) => `${blob?.mode ?? 0} ${blob?.id ?? '0'.repeat(tree.length)}\t${path}\0`)
      .join('');
    await git(cwd, ['read-tree', tree], { env });
    await git(cwd, ['update-index', '-z', '--index-info'], { env, input });
    return git(cwd, ['write-tree'], { env });
  });
}

/** The paths that differ between two trees, each with its version in the first. */
export async function differences(
  cwd: string,
  from: string,
  to: string,
  paths: string[] = [],
): Promise<Map<string, Blob | undefined>> {
  const fields = await gitList(cwd, ['diff-tree', '-r', '-z', '--no-renames', from, to, '--', ...paths]);
  const changes = new Map<string, Blob | undefined>();
  for (let index = 0; index < fields.length; index += 2) {
    const [mode = '', , id = ''] = (fields[index] ?? '').slice(1).split(' ');
    changes.set(fields[index + 1] ?? '', Number(mode) === 0 ? undefined : { mode, id });
  }
  return changes;
}

/** Each file's blob id. */
export async function readTree(cwd: string, commit: string | undefined): Promise<Map<string, string>> {
  const entries = commit === undefined ? [] : await gitList(cwd, ['ls-tree', '-r', '-z', commit]);
  const files = entries.map((entry) => /^100\d+ blob (\w+)\t(.*)$/s.exec(entry));
  return new Map(files.flatMap((match) => (match ? [[match[2] ?? '', match[1] ?? '']] : [])));
}

/** The content of some blobs, by id. Bytes go through execa, since simple-git would decode them. */
export async function readBlobs(cwd: string, ids: string[]): Promise<Map<string, Buffer>> {
  const blobs = new Map<string, Buffer>();
  if (ids.length === 0) return blobs;

  const { stdout } = await execa('git', ['cat-file', '--batch'], {
    cwd,
    env: neutralEnvironment(),
    extendEnv: false,
    input: `${[...new Set(ids)].join('\n')}\n`,
    encoding: 'buffer',
    stripFinalNewline: false,
    maxBuffer: 2 ** 31,
  });
  const output = Buffer.from(stdout.buffer, stdout.byteOffset, stdout.byteLength);
  for (let start = 0; start < output.length; ) {
    const end = output.indexOf('\n', start) + 1;
    const [id = '', , size] = output.toString('latin1', start, end).split(' ');
    if (size === undefined) throw gitFailure(cwd, ['cat-file'], { status: 1, output: '', errors: `${id} is missing` });
    blobs.set(id, output.subarray(end, end + Number(size)));
    start = end + Number(size) + 1;
  }
  return blobs;
}

/** Both sides' lines, ours first. Undefined unless each side has only added lines. */
export function unionOf(cwd: string, [base, ours, theirs]: Sides): Promise<Blob | undefined> {
  return withScratchFolder(async (folder) => {
    if (!ours?.mode.startsWith('100') || !theirs?.mode.startsWith('100')) return undefined;

    const blobs = await readBlobs(cwd, [ours.id, theirs.id, ...(base ? [base.id] : [])]);
    const texts = [ours, base, theirs].map((blob) => blobs.get(blob?.id ?? '')?.toString('latin1') ?? '');
    const [left = '', ancestor = '', right = ''] = texts.map((text) =>
      text === '' || text.endsWith('\n') ? text : `${text}\n`,
    );
    if (![left, right].every((side) => !side.includes('\0') && onlyAdds(ancestor, side))) return undefined;

    const files = Object.entries({ left, ancestor, right }).map(([name, text]) => {
      writeFileSync(join(folder, name), text, 'latin1');
      return join(folder, name);
    });
    // The diff3 style keeps git from folding lines that the two additions happen to share.
    await git(cwd, ['merge-file', '--union', '--diff3', ...files]);
    return { mode: ours.mode, id: await git(cwd, ['hash-object', '-w', '--no-filters', join(folder, 'left')]) };
  });
}

export async function withScratchFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'drover-'));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function onlyAdds(before: string, after: string): boolean {
  const kept = before.split('\n');
  let matched = 0;
  for (const line of after.split('\n')) if (line === kept[matched]) matched++;
  return matched === kept.length;
}
