/** A commons is a git repository with one file for each row. A change is a push that only one team can win. */

import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { parseJson } from '../../platform/disk/json.js';
import { withLock } from '../../platform/disk/lock.js';
import { DroverError } from '../../platform/errors.js';
import { importCommits } from '../../platform/git/fast-import.js';
import { git, isAncestor, resolveCommit, tryGit } from '../../platform/git/git.js';
import { readBlobs, readTree } from '../../platform/git/trees.js';
import { decode } from '../../platform/text/encoding.js';
import { shortHash } from '../../platform/text/names.js';
import { oneLine, printable } from '../../platform/text/terminal.js';
import { livePath, lockPath } from '../../records/project.js';
import { fetchFrom, pushAtomically, untilPushed } from '../remote/transport.js';
import type { Membership } from './membership.js';
import { type AnyRow, checkRow, keyColumn, noRows, type Row, type Rows, TABLE_NAMES, type Table } from './tables.js';

const BRANCH = 'refs/heads/main';
const FETCHED = 'refs/fetched/main';
const NEXT = 'refs/next';
const LOCK_WAIT_MS = 10 * 60_000;

export interface Board {
  rows: Rows;
  /** Files that hold no valid row, each with the cause. They are ignored, and never changed. */
  unreadable: { file: string; reason: string }[];
  /** The folder of this machine's bare copy of the commons. */
  mirror: string;
  tip?: string;
}

export type Put = <T extends Table>(table: T, row: Row<T>) => Row<T>;

export function readBoard(root: string, membership: Membership): Promise<Board> {
  return withLock(lockPath(root, 'commons'), () => fetchBoard(root, membership), LOCK_WAIT_MS);
}

/** `change` is given the board as it is now, and again whenever another team was quicker. */
export function changeBoard<T>(
  root: string,
  membership: Membership,
  subject: string,
  change: (board: Board, put: Put) => T | Promise<T>,
): Promise<T> {
  const attempt = async (): Promise<{ result: T } | { seen: string; errors: string }> => {
    const board = await fetchBoard(root, membership);
    const changed = new Map<string, Buffer>();
    const put: Put = (table, given) => {
      const row = checkRow(table, given);
      const key = String((row as AnyRow)[keyColumn(table)]);
      (board.rows[table] as Map<string, AnyRow>).set(key, row);
      changed.set(fileOf(table, key), Buffer.from(`${JSON.stringify(row, null, 2)}\n`));
      return row;
    };

    const result = await change(board, put);
    if (changed.size === 0) return { result };

    const { mirror, tip } = board;
    const message = printable(oneLine(`${membership.handle} ${subject}`, 200));
    await git(mirror, ['update-ref', '-d', NEXT]);
    const files = [...changed].map(([path, content]) => ({ path, content }));
    await importCommits(mirror, NEXT, tip, [{ author: membership.handle, message, at: Date.now(), files }]);
    const errors = await pushAtomically(mirror, membership.url, [`${NEXT}:${BRANCH}`]);
    if (errors === undefined) return { result };

    // A push can succeed although its reply is lost.
    const hasArrived = (await lastArrival(await fetchBoard(root, membership))) !== undefined;
    return hasArrived ? { result } : { seen: `${tip}`, errors };
  };
  return withLock(lockPath(root, 'commons'), () => untilPushed(membership.url, attempt), LOCK_WAIT_MS);
}

/** The subject of the last commit that this machine made, if the board has that commit. */
export async function lastArrival({ mirror, tip }: Board): Promise<string | undefined> {
  const hasArrived = tip && (await tryGit(mirror, ['merge-base', '--is-ancestor', NEXT, tip])).status === 0;
  return hasArrived ? git(mirror, ['log', '-1', '--format=%s', NEXT]) : undefined;
}

/** The stamps that are no longer as they were first pushed, in any history that this machine has ever fetched. */
export async function alteredStamps({ mirror, tip }: Board): Promise<string[]> {
  const earlier = (await git(mirror, ['for-each-ref', '--format=%(objectname)', 'refs/replaced']))
    .split('\n')
    .filter(Boolean);
  const present = await readTree(mirror, tip);
  const altered = new Set<string>();

  for (const commit of tip === undefined ? earlier : [...earlier, tip]) {
    const format = ['--raw', '--no-abbrev', '--no-renames', '--format='];
    const additions = ['--reverse', '--root', '-m', '--diff-filter=A'];
    const log = await git(mirror, ['log', ...format, ...additions, commit, '--', 'stamps']);
    const first = new Map<string, string>();
    for (const [, id = '', path = ''] of log.matchAll(/(\w+) A\t(.*)$/gm)) if (!first.has(path)) first.set(path, id);
    for (const [path, id] of first) if (present.get(path) !== id) altered.add(path);
  }
  return [...altered];
}

export function fileOf(table: Table, key: string): string {
  const name = Buffer.from(key).toString('latin1');
  return `${table}/${name.replace(/^\.|[^\w.-]/g, (character) => `%${character.charCodeAt(0).toString(16).padStart(2, '0')}`)}.json`;
}

async function fetchBoard(root: string, { name, url }: Membership): Promise<Board> {
  const mirror = livePath(root, 'commons', `${name}-${shortHash(url)}.git`);
  if (!existsSync(join(mirror, 'refs'))) {
    mkdirSync(mirror, { recursive: true });
    await git(mirror, ['init', '--quiet', '--bare']);
  }

  const before = await resolveCommit(mirror, FETCHED);
  await fetchFrom(mirror, url, [`+${BRANCH}*:${FETCHED}*`]);
  const tip = await resolveCommit(mirror, FETCHED);
  // Keep a history that a force push replaced, since `alteredStamps` needs it as evidence.
  if (before && before !== tip && !(tip && (await isAncestor(mirror, before, tip))))
    await git(mirror, ['update-ref', `refs/replaced/${before}`, before]);

  const files = [...(await readTree(mirror, tip))].filter(([path]) => /^\w+\/[^/]+\.json$/.test(path));
  const ids = files.map(([, id]) => id);
  const blobs = await readBlobs(mirror, ids);
  const board: Board = { rows: noRows(), unreadable: [], mirror, tip };

  for (const [file, id] of files) {
    const table = TABLE_NAMES.find((each) => file.startsWith(`${each}/`));
    if (table === undefined) continue;
    try {
      const row: AnyRow = checkRow(table, parseJson(decode(blobs.get(id) ?? Buffer.alloc(0)).text));
      const key = String(row[keyColumn(table)]);
      if (fileOf(table, key) === file) (board.rows[table] as Map<string, AnyRow>).set(key, row);
      else board.unreadable.push({ file, reason: `it holds ${key}, whose file is ${fileOf(table, key)}` });
    } catch (error) {
      if (!(error instanceof DroverError)) throw error;
      board.unreadable.push({ file, reason: error.message });
    }
  }
  return board;
}
