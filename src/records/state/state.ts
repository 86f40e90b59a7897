/** Small shared values, each with a version for compare-and-swap. */
import * as v from 'valibot';
import { listJson, readJson, writeJson } from '../../platform/disk/json.js';
import { withLock } from '../../platform/disk/lock.js';
import { DroverError } from '../../platform/errors.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../events/events.js';
import { type Context, lockPath, plansPath } from '../project.js';

const MAX_VALUE_LENGTH = 1_000_000;

const StoredSchema = v.object({
  value: v.unknown(),
  version: v.optional(v.pipe(v.number('a whole number'), v.integer('a whole number')), 1),
  updated: v.optional(v.string()),
  updated_by: v.optional(v.string()),
});

export type StateEntry = v.InferOutput<typeof StoredSchema> & { key: string };

/** A key that was never set has the value null and version 0. */
export function getState(root: string, key: string): StateEntry {
  return { key, value: null, version: 0, ...readJson(statePath(root, key), StoredSchema) };
}

export function listState(root: string): StateEntry[] {
  const keys = listJson(plansPath(root, 'state')).map((name) => name.replaceAll('%2F', '/').replaceAll('%3A', ':'));
  return keys
    .filter(isKey)
    .sort()
    .map((key) => getState(root, key));
}

export function setState(
  context: Context,
  key: string,
  value: unknown,
  ifVersion: number | undefined,
): Promise<StateEntry> {
  const { root, actor } = context;
  if (JSON.stringify(value, refuseRounded).length > MAX_VALUE_LENGTH)
    throw new DroverError('usage', 'the value passes the limit of 1 MB', 'Store the path of a file.');

  return withLock(lockPath(root, 'state'), () => {
    const current = getState(root, key);
    if (ifVersion !== undefined && ifVersion !== current.version) {
      const hint = `Read it again with \`drover state get ${key}\`, and try with that version.`;
      throw new DroverError('version_moved', `${key} is at version ${current.version}, not ${ifVersion}`, hint);
    }

    const stored = { value, version: current.version + 1, updated: isoTime(), updated_by: actor };
    writeJson(statePath(root, key), stored);
    record(context, { type: 'state.set', text: `set ${key} to version ${stored.version}`, key });
    return { key, ...stored };
  });
}

function refuseRounded(_key: string, value: unknown): unknown {
  if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  throw new DroverError('usage', 'a number past 2^53 cannot be stored exactly', 'Put it in quotes, as text.');
}

function isKey(key: string): boolean {
  return /^\w[\w.:/-]{0,79}$/.test(key) && !key.includes('..');
}

function statePath(root: string, key: string): string {
  if (isKey(key)) return plansPath(root, 'state', `${encodeURIComponent(key)}.json`);
  throw new DroverError(
    'usage',
    `${JSON.stringify(key)} cannot be a key`,
    'Use up to 80 letters, digits and . _ - : /, beginning with a letter.',
  );
}
