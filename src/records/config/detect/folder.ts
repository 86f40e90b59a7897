/** A folder of the user's checkout as detection reads it, and what detection finds there. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { listFolder, readIfPresent, statOf } from '../../../platform/disk/files.js';

export interface Folder {
  /** From the repository's root, which is `.` itself. */
  path: string;
  /** The files under it that git tracks, relative to it. */
  tracked: string[];
  has: (...names: string[]) => boolean;
  /** The text of these files, joined. A missing or very large file counts as empty. */
  read: (...names: string[]) => string;
  list: (name: string) => string[];
  open: (name: string) => Folder;
}

/** What one toolchain makes of one folder. Its commands run in that folder. */
export interface Project {
  test?: string;
  setup?: string;
  /** Commands that lint or check types and change no file, by gate name. */
  checks?: Record<string, string>;
  /** The text of the scripts that `test` runs. A subfolder that it names needs no gate of its own. */
  script?: string;
  /** Whether a project of the same toolchain, at this relative path, is installed and tested as part of this one. */
  includes?: (path: string) => boolean;
}

export const CHECK_NAME = /^(lint|lint[:-](check|ci)|type-?check|check[:-]types|types?:check|tsc|mypy|vet)$/;

const MOST_BYTES = 1_000_000;
const WRITES = /--(fix|write|apply|watch)(?!-dry)|\s-w\b|\bpre-commit\b|\blint-staged\b/;
const FORMATS = /\b(black|isort|oxfmt|ruff format|(go|cargo|deno|dprint) fmt)\b(?!.*--(check|diff))/;

export function changesFiles(script: string): boolean {
  return WRITES.test(script) || FORMATS.test(script);
}

export function openFolder(root: string, path: string, tracked: string[]): Folder {
  const at = (name: string): string => join(root, path, name);
  const readOne = (name: string): string => {
    const stats = statOf(at(name));
    return (stats?.isFile() && stats.size < MOST_BYTES && readIfPresent(at(name))) || '';
  };
  const under = (name: string): string[] =>
    tracked.filter((file) => file.startsWith(`${name}/`)).map((file) => file.slice(name.length + 1));

  return {
    path,
    tracked,
    has: (...names) => names.some((name) => existsSync(at(name))),
    read: (...names) => names.map(readOne).join('\n'),
    list: (name) => listFolder(at(name)),
    open: (name) => openFolder(root, join(path, name), under(name)),
  };
}
