/** Checks each author's chain of stamps, and each item's place in the life cycle. */

import { sealed, sealOf } from './hashes.js';
import { areOneParty, completionsOf, type Move, newId, stageOf } from './life-cycle.js';
import type { Membership } from './membership.js';
import { alteredStamps, changeBoard, fileOf } from './store.js';
import type { Row, Rows, Table } from './tables.js';

export interface Flaw {
  file: string;
  reason: string;
}

export interface Verified {
  stamps: number;
  /** Stamps that another tool hashed. */
  foreign: number;
  repaired: string[];
  flaws: Flaw[];
}

export function verifyBoard(root: string, membership: Membership, isDryRun: boolean): Promise<Verified> {
  return changeBoard(root, membership, 'repaired completions', async (board, put) => {
    const { rows, unreadable } = board;
    const repaired = isDryRun ? [] : repairCompletions({ rows, put, handle: membership.handle });
    const altered = (await alteredStamps(board)).map((file) => ({
      file,
      reason: 'it was changed or removed after it was pushed',
    }));
    const foreign = [...rows.stamps.values()].filter((stamp) => sealOf('stamps', stamp) === 'foreign').length;
    return { stamps: rows.stamps.size, foreign, repaired, flaws: [...unreadable, ...altered, ...findFlaws(rows)] };
  });
}

function findFlaws(rows: Rows): Flaw[] {
  const flawsIn = <R>(table: Table, all: Map<string, R>, inspect: (rows: Rows, row: R) => (string | false)[]): Flaw[] =>
    [...all].flatMap(([key, row]) =>
      inspect(rows, row).flatMap((reason) => (reason ? { file: fileOf(table, key), reason } : [])),
    );

  return [
    ...flawsIn('stamps', rows.stamps, inspectStamp),
    ...flawsInChains(rows),
    ...flawsIn('completions', rows.completions, inspectCompletion),
    ...flawsIn('wanted', rows.wanted, inspectItem),
  ];
}

/** A merge in Dolt can drop the completion of an item in review. Rebuilds it from the item's claimer and evidence. */
function repairCompletions({ rows, put, handle }: Move): string[] {
  const orphans = [...rows.wanted.values()].filter(
    (item) =>
      stageOf(item) === 'in_review' && item.claimed_by !== undefined && completionsOf(rows, item.id ?? '').length === 0,
  );
  const metadata = { repaired_by: handle };
  for (const { id: wanted_id, claimed_by: completed_by, evidence_url: evidence, updated_at: completed_at } of orphans) {
    const completion = { id: newId('c'), wanted_id, completed_by, evidence, completed_at, metadata };
    put('completions', sealed('completions', completion));
  }
  return orphans.map(({ id = '' }) => id);
}

function inspectStamp(rows: Rows, stamp: Row<'stamps'>): (string | false)[] {
  const { author = '', subject = '', context_type, context_id = '' } = stamp;
  const completion = rows.completions.get(context_id);
  return [
    sealOf('stamps', stamp) === 'broken' && 'its content does not match its hash',
    areOneParty(rows, author, subject) && `${author} has stamped its own work`,
    !rows.rigs.has(author) && `its author ${author} is not registered`,
    context_type === 'completion' &&
      !completion &&
      !rows.wanted.has(context_id) &&
      `its completion ${context_id} is missing`,
    completion !== undefined &&
      completion.completed_by !== subject &&
      `it is for ${subject}, but the work is by ${completion.completed_by}`,
  ];
}

/** Each author's stamps must form one chain, with no gap and no fork. */
function flawsInChains({ stamps }: Rows): Flaw[] {
  const chained = [...stamps.values()].filter(({ block_hash }) => block_hash);
  const hashes = new Set(chained.map(({ author, block_hash }) => `${author} ${block_hash}`));
  const followers = new Map<string, string>();

  return chained.flatMap(({ id = '', author, prev_stamp_hash: previous = '' }) => {
    const [file, link] = [fileOf('stamps', id), `${author} ${previous}`];
    const rival = followers.get(link);
    followers.set(link, id);
    if (previous !== '' && !hashes.has(link))
      return { file, reason: `the stamp before it in ${author}'s chain is missing or changed` };
    return rival === undefined ? [] : { file, reason: `${author}'s chain forks: it has the same place as ${rival}` };
  });
}

function inspectCompletion(rows: Rows, completion: Row<'completions'>): (string | false)[] {
  const { wanted_id = '', stamp_id, validated_by } = completion;
  const [item, stamp] = [rows.wanted.get(wanted_id), rows.stamps.get(stamp_id ?? '')];
  return [
    sealOf('completions', completion) === 'broken' && 'its content does not match its hash',
    !item && `its item ${wanted_id} is missing`,
    stamp_id !== undefined && !stamp && `its stamp ${stamp_id} is missing`,
    stamp !== undefined &&
      stamp.author !== validated_by &&
      `it names ${validated_by}, but the stamp is by ${stamp.author}`,
    stamp !== undefined &&
      item !== undefined &&
      stageOf(item) !== 'completed' &&
      `it is validated, but ${wanted_id} is ${stageOf(item)}`,
  ];
}

function inspectItem(rows: Rows, item: Row<'wanted'>): (string | false)[] {
  const { id = '', claimed_by } = item;
  const status = stageOf(item);
  const completions = ['in_review', 'completed'].includes(status) ? completionsOf(rows, id) : [];
  return [
    !['open', 'claimed', 'in_review', 'completed', 'withdrawn'].includes(status) && `${status} is no status`,
    status === 'open' && claimed_by !== undefined && `it is open, yet claimed by ${claimed_by}`,
    status === 'claimed' && !rows.rigs.has(claimed_by ?? '') && 'it is claimed, but by no registered team',
    status === 'in_review' && completions.length === 0 && 'it is in review, but has no completion',
    status === 'completed' &&
      !completions.some(({ stamp_id }) => stamp_id) &&
      'it is completed, but no completion of it has a stamp',
  ];
}
