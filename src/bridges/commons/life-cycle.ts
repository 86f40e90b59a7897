/** What a team may do to the board: open, claimed, in_review, completed. Nothing here reads the disk. */

import { randomBytes } from 'node:crypto';
import { DroverError } from '../../platform/errors.js';
import { compareText } from '../../platform/text/names.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { sealed } from './hashes.js';
import type { Put } from './store.js';
import { type Row, type Rows, SCHEMA_VERSION, timestamp } from './tables.js';

export const MAINTAINER = 3;
const TRUSTED = 2;
const REGISTERED = 1;

/** The board's rows, a way to write one, and the team that is acting. */
export interface Move {
  rows: Rows;
  put: Put;
  handle: string;
}

export interface Judgement {
  valence: Record<string, number>;
  confidence?: number;
  message?: string;
}

export function found({ rows, put, handle }: Move, name: string, rig: Row<'rigs'>): void {
  if (rows._meta.size > 0) {
    if (rows.rigs.get(handle)?.trust_level === MAINTAINER) return;
    throw new DroverError('exists', 'there is a commons there already', 'Use `drover commons join`.');
  }

  const now = timestamp();
  for (const [key, value] of Object.entries({ schema_version: SCHEMA_VERSION, wasteland_name: name, created_at: now }))
    put('_meta', { key, value });
  put('rigs', { ...rig, handle, trust_level: MAINTAINER, rig_type: 'team', registered_at: now, last_seen: now });
}

/** An existing handle counts as this team's only if the user says so, with `isOurs`. */
export function register({ rows, put, handle }: Move, rig: Row<'rigs'>, isOurs: boolean): void {
  const version = rows._meta.get('schema_version')?.value;
  if (version === undefined)
    throw new DroverError('not_found', 'there is no commons there', '`drover commons create` begins one.');
  if (!version.startsWith('1.'))
    throw new DroverError(
      'invalid',
      `the commons has schema ${version}, and drover knows ${SCHEMA_VERSION}`,
      'Upgrade drover.',
    );

  const known = [...rows.rigs.keys()].find((each) => each.toLowerCase() === handle.toLowerCase());
  if (known === handle && isOurs) return;
  if (known !== undefined)
    throw new DroverError(
      'exists',
      `the handle ${known} is taken`,
      "Choose another, or add --mine if it is your team's.",
    );

  const now = timestamp();
  put('rigs', { ...rig, handle, trust_level: REGISTERED, rig_type: 'team', registered_at: now, last_seen: now });
}

export function post({ put, handle }: Move, item: Row<'wanted'>): Row<'wanted'> {
  if (!item.title?.trim())
    throw new DroverError('usage', 'a wanted item needs a title', 'Try `drover commons post "Port the parser"`.');

  const { priority = 2, effort_level = 'medium' } = item;
  const now = timestamp();
  return put('wanted', {
    ...item,
    id: newId('w'),
    priority,
    effort_level,
    posted_by: handle,
    status: 'open',
    sandbox_required: false,
    created_at: now,
    updated_at: now,
  });
}

/** Claiming our own item again changes nothing, so a command that was killed before it added the task can be rerun. */
export function claim({ rows, put, handle }: Move, id: string): Row<'wanted'> {
  const item = requireItem(rows, id);
  if (stageOf(item) === 'claimed' && item.claimed_by === handle) return item;
  if (stageOf(item) !== 'open') throw notIn(item, 'open');
  return put('wanted', { ...item, status: 'claimed', claimed_by: handle, updated_at: timestamp() });
}

export function complete(
  { rows, put, handle }: Move,
  id: string,
  evidence: string,
  metadata?: unknown,
): Row<'completions'> {
  const item = requireItem(rows, id);
  const earlier = completionsOf(rows, id).find(
    (each) => each.completed_by === handle && (each.evidence === evidence || each.stamp_id),
  );
  if (earlier && ['in_review', 'completed'].includes(stageOf(item))) return earlier;
  if (!['open', 'claimed', 'in_review'].includes(stageOf(item)) || (item.claimed_by ?? handle) !== handle)
    throw notIn(item, 'yours');

  const now = timestamp();
  put('wanted', { ...item, status: 'in_review', claimed_by: handle, evidence_url: evidence, updated_at: now });
  if (earlier) return earlier;

  const completion = { id: newId('c'), wanted_id: id, completed_by: handle, evidence, metadata, completed_at: now };
  return put('completions', sealed('completions', completion));
}

export function validate(
  { rows, put, handle }: Move,
  id: string,
  { valence, confidence = 1, message }: Judgement,
): Row<'stamps'> {
  const item = requireItem(rows, rows.completions.get(id)?.wanted_id ?? id);
  if (stageOf(item) !== 'in_review') throw notIn(item, 'in review');

  const all = completionsOf(rows, item.id ?? '');
  const completion =
    rows.completions.get(id) ?? all.findLast((each) => each.evidence === item.evidence_url) ?? all.at(-1);
  if (!completion)
    throw new DroverError('not_found', `${item.id} has no completion`, '`drover commons verify` repairs that.');
  if (areOneParty(rows, handle, completion.completed_by ?? ''))
    throw new DroverError('forbidden', 'nobody stamps their own work', 'Another team has to validate it.');
  // If a team completed its own item, any other team may validate it. Otherwise nobody might be able to.
  if (item.posted_by !== completion.completed_by) refuseOutsider(rows, handle, item);

  const now = timestamp();
  const stamp = put(
    'stamps',
    sealed('stamps', {
      id: newId('s'),
      author: handle,
      subject: completion.completed_by,
      valence,
      confidence,
      severity: 'leaf',
      context_id: completion.id,
      context_type: 'completion',
      skill_tags: item.tags,
      message,
      created_at: now,
      prev_stamp_hash: lastStampBy(rows, handle)?.block_hash,
    }),
  );
  put('completions', { ...completion, validated_by: handle, stamp_id: stamp.id, validated_at: now });
  put('wanted', { ...item, status: 'completed', claimed_by: completion.completed_by, updated_at: now });
  return stamp;
}

/** Reopens a claimed item, for its claimer or for a validator who rejects the work. An open item is withdrawn. */
export function withdraw({ rows, put, handle }: Move, id: string): Row<'wanted'> {
  const item = requireItem(rows, id);
  if (['completed', 'withdrawn'].includes(stageOf(item))) throw notIn(item, 'open');
  if (item.claimed_by !== handle) refuseOutsider(rows, handle, item);

  const status = stageOf(item) === 'open' ? 'withdrawn' : 'open';
  return put('wanted', { ...item, status, claimed_by: undefined, evidence_url: undefined, updated_at: timestamp() });
}

/** Some commons say `validated` for `completed`. */
export function stageOf({ status = 'open' }: Row<'wanted'>): string {
  return status === 'validated' ? 'completed' : status;
}

/** The completions of an item, oldest first. */
export function completionsOf(rows: Rows, id: string): Row<'completions'>[] {
  return [...rows.completions.values()]
    .filter(({ wanted_id }) => wanted_id === id)
    .sort((a, b) => compareText(a.completed_at ?? '', b.completed_at ?? ''));
}

/** A rig and its parent count as one party, and so do two rigs with the same parent. */
export function areOneParty({ rigs }: Rows, a: string, b: string): boolean {
  const ancestryOf = (handle: string): string[] => {
    const ancestry = new Set([handle]);
    for (const each of ancestry) ancestry.add(rigs.get(each)?.parent_rig || each);
    return [...ancestry].map((each) => each.toLowerCase());
  };
  return ancestryOf(a).some((handle) => ancestryOf(b).includes(handle));
}

export function newId(prefix: string): string {
  return `${prefix}-${randomBytes(5).toString('hex')}`;
}

/** The last stamp of a chain is the one that no other stamp follows. Timestamps are not used. */
function lastStampBy({ stamps }: Rows, author: string): Row<'stamps'> | undefined {
  const own = [...stamps.values()].filter((stamp) => stamp.author === author && stamp.block_hash);
  const followed = new Set(own.map(({ prev_stamp_hash }) => prev_stamp_hash));
  return own.findLast(({ block_hash }) => !followed.has(block_hash));
}

function refuseOutsider({ rigs }: Rows, handle: string, item: Row<'wanted'>): void {
  if (item.posted_by === handle || (rigs.get(handle)?.trust_level ?? 0) >= TRUSTED) return;
  const reason = `only ${item.posted_by}, who posted it, or a team of trust level ${TRUSTED} or more may judge ${item.id}`;
  throw new DroverError('forbidden', reason, '`drover commons profile HANDLE` shows a level.');
}

function requireItem({ wanted }: Rows, id: string): Row<'wanted'> {
  const item = wanted.get(id);
  if (item) return item;
  throw new DroverError(
    'not_found',
    `there is no wanted item ${id}`,
    `${didYouMean(id, [...wanted.keys()])}\`drover commons browse\` shows them.`,
  );
}

function notIn(item: Row<'wanted'>, wanted: string): DroverError {
  const holder = item.claimed_by === undefined ? '' : `, by ${item.claimed_by}`;
  return new DroverError(
    stageOf(item) === 'claimed' ? 'held' : 'not_ready',
    `${item.id} is not ${wanted}: it is ${stageOf(item)}${holder}`,
    '`drover commons browse` shows what is open.',
  );
}
