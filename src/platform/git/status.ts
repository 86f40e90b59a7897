/** Reads `git status`, and tells real edits from files that only look edited. */

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { statOf } from '../disk/files.js';
import { gitList } from './git.js';

export interface Change {
  path: string;
  /**
   * An `untouched` file has exactly the committed bytes. git calls it modified, even in a fresh checkout, if it was
   * committed before an attribute that would convert it, such as `text` or `filter=lfs`.
   */
  kind: 'changed' | 'untracked' | 'untouched';
}

/** How many fields come before the path, by the first field of a line. */
const FIELD_COUNTS: Record<string, number> = { '?': 1, '1': 8, u: 10 };
const LARGEST_COMPARED = 100_000_000;

export async function readStatus(top: string, untracked: 'all' | 'no'): Promise<Change[]> {
  const lines = await gitList(top, [
    'status',
    '--porcelain=v2',
    '--no-renames',
    `--untracked-files=${untracked}`,
    '-z',
  ]);
  return lines.flatMap((line): Change[] => {
    const fields = line.split(' ');
    const [type = '', state, , , stagedMode, mode, , stagedId = ''] = fields;
    const count = FIELD_COUNTS[type];
    if (count === undefined) return [];

    const path = fields.slice(count).join(' ');
    if (type === '?') return [{ path, kind: 'untracked' }];

    const isPlainEdit = state === '.M' && mode === stagedMode && mode?.startsWith('100');
    return [{ path, kind: isPlainEdit && hasBytesOf(join(top, path), stagedId) ? 'untouched' : 'changed' }];
  });
}

function hasBytesOf(file: string, blobId: string): boolean {
  const stats = statOf(file);
  if (!stats?.isFile() || stats.size > LARGEST_COMPARED) return false;

  const bytes = readFileSync(file);
  const hash = createHash(blobId.length === 40 ? 'sha1' : 'sha256');
  return hash.update(`blob ${bytes.length}\0`).update(bytes).digest('hex') === blobId;
}
