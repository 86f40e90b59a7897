/** The branch that holds the history of `.plans/`. */

import { createHash } from 'node:crypto';
import { importCommits } from '../../platform/git/fast-import.js';
import { gitList } from '../../platform/git/git.js';
import { readTree } from '../../platform/git/trees.js';
import { oneLine } from '../../platform/text/terminal.js';
import { historyRef } from '../../records/config/places.js';
import type { Commit } from './accounts.js';
import { isExchanged } from './files.js';

/** A path whose blob differs between two commits. An absent id is a file that is not there. */
export interface Change {
  path: string;
  before?: string;
  after?: string;
}

export async function changesBetween(root: string, from: string | undefined, to: string): Promise<Change[]> {
  if (from === undefined) return [...(await readTree(root, to))].map(([path, after]) => ({ path, after }));

  const fields = from === to ? [] : await gitList(root, ['diff-tree', '-r', '-z', '--no-renames', from, to]);
  return fields.flatMap((field, index) => {
    const [oldMode = '', newMode = '', before, after] = field.slice(1).split(' ');
    const ifFile = (mode: string, id?: string): string | undefined => (mode.startsWith('100') ? id : undefined);
    if (index % 2 !== 0) return [];
    return { path: fields[index + 1] ?? '', before: ifFile(oldMode, before), after: ifFile(newMode, after) };
  });
}

/** What a push would change for other machines. */
export async function unsharedIn(root: string, ours: string | undefined, theirs?: string): Promise<string[]> {
  if (ours === undefined) return [];
  return (await changesBetween(root, theirs, ours)).map(({ path }) => path).filter(isExchanged);
}

/** The id that git would give to this content, in a repository whose ids are as long as `like`. */
export function blobId(content: Buffer, like = ''): string {
  return createHash(like.length === 64 ? 'sha256' : 'sha1')
    .update(`blob ${content.length}\0`)
    .update(content)
    .digest('hex');
}

export function appendCommits(root: string, parent: string | undefined, commits: Commit[]): Promise<void> {
  const imports = commits.map(({ actor, text, at, versions, merges }) => ({
    author: actor,
    message: oneLine(`${actor} ${text}`, 300),
    at: Date.parse(at),
    files: versions,
    merges,
  }));
  return importCommits(root, historyRef(root), parent, imports);
}
