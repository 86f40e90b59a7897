import type * as v from 'valibot';
import { DroverError, inFile } from '../errors.js';
import { check } from '../text/values.js';
import { listFolder, writeAtomic } from './files.js';
import { readText } from './text-file.js';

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
    return JSON.parse(text);
  } catch (error) {
    const cause = (error as Error).message;
    const position = /position (\d+)/.exec(cause)?.[1];
    const line = position ? text.slice(0, Number(position)).split('\n').length : undefined;
    throw new DroverError('invalid', `not valid JSON: ${cause}`, 'Correct the JSON; text needs double quotes.', {
      line,
    });
  }
}
