import type * as v from 'valibot';
import { DroverError, inFile } from '../errors.js';
import { refuseConflictMarkers } from '../text/encoding.js';
import { check } from '../text/values.js';
import { listFolder, writeAtomic } from './files.js';
import { readText } from './text-file.js';

const MAX_NESTING = 1000;

export function readJson<S extends v.GenericSchema>(path: string, schema: S): v.InferOutput<S> | undefined {
  return inFile(path, () => {
    const file = readText(path);
    return file && check(schema, parseJson(file.text));
  });
}

export function writeJson(path: string, value: unknown): void {
  writeAtomic(path, `${JSON.stringify(value, null, 2)}\n`);
}

/** The names of the JSON files in a folder, without their ending. */
export function listJson(folder: string): string[] {
  return listFolder(folder)
    .filter((name) => name.endsWith('.json'))
    .map((name) => name.slice(0, -'.json'.length));
}

export function parseJson(text: string): unknown {
  try {
    return withinNestingLimit(JSON.parse(text));
  } catch (error) {
    if (error instanceof DroverError) throw error;
    refuseConflictMarkers(text);
    const cause = (error as Error).message;
    const position = /position (\d+)/.exec(cause)?.[1];
    const line = position ? text.slice(0, Number(position)).split('\n').length : undefined;
    const hint = 'Correct the JSON; text needs double quotes.';
    throw new DroverError('invalid', `not valid JSON: ${cause}`, hint, { line });
  }
}

/** Refuses deeply nested JSON, which would overflow the stack of any code that walks it. */
function withinNestingLimit(value: unknown): unknown {
  let level = [value];
  for (let depth = 0; level.length > 0; depth++) {
    if (depth > MAX_NESTING)
      throw new DroverError('invalid', `the JSON passes the limit of ${MAX_NESTING} levels`, 'Flatten it.');
    level = level.flatMap((each) => (typeof each === 'object' && each !== null ? Object.values(each) : []));
  }
  return value;
}
