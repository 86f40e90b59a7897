import { accessSync, constants } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { statOf } from '../disk/files.js';

export type Environment = Record<string, string | undefined>;

/** Variables that a git hook is given, which point git at one repository or change how it reads its arguments. */
const REPOSITORY_VARIABLES =
  /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|PREFIX|NAMESPACE|OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES|CONFIG_PARAMETERS|QUARANTINE_PATH|DIFF_OPTS|\w+_PATHSPECS)$/;

/** The environment for a process in another tree, without git's repository variables and drover's own. */
export function neutralEnvironment(env: Environment = process.env): Environment {
  const inherited = ([name]: [string, unknown]): boolean =>
    !REPOSITORY_VARIABLES.test(name) && !name.startsWith('DROVER_');
  return Object.fromEntries(Object.entries(env).filter(inherited));
}

/** Quotes one word for a POSIX shell. */
export function quote(word: string): string {
  return /^[\w@%+:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** Looks a program up as a shell would: on PATH, or under `folders` if its name has a slash. */
export function findProgram(name: string, env: Environment, folders: string[] = []): string | undefined {
  const places = name.includes('/') ? folders : (env.PATH ?? '').split(delimiter).filter(Boolean);
  return places.map((folder) => resolve(folder, name)).find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statOf(path)?.isFile() === true;
  } catch {
    return false;
  }
}
