/** Templates and roles are files, looked for in the project, then in the user's folder, then among the built-in ones. */

import { homedir } from 'node:os';
import { join } from 'node:path';
import { listFolder } from '../../platform/disk/files.js';
import { packagePath } from '../../platform/package.js';
import { compareText } from '../../platform/text/names.js';
import { plansPath } from '../project.js';

export type Shelf = 'templates' | 'roles';

export interface Shelved {
  name: string;
  origin: 'project' | 'user' | 'built-in';
  path: string;
}

/** The endings of our own Markdown files, of Gas Town formulas and of ClawTeam teams. */
const ENDING = /\.md$|(\.formula)?\.toml$/;

export function userFolder(): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'drover');
}

/** Every template or role, including overridden ones: the project's, then the user's, then the built-in ones. */
export function allOnShelf(root: string | undefined, shelf: Shelf): Shelved[] {
  const folders: [Shelved['origin'], string | undefined][] = [
    ['project', root && plansPath(root, shelf)],
    ['user', join(userFolder(), shelf)],
    ['built-in', packagePath('templates', shelf === 'templates' ? 'plans' : shelf)],
  ];
  return folders.flatMap(([origin, folder]) =>
    (folder ? listFolder(folder) : [])
      .filter((file) => ENDING.test(file) && !/^readme\./i.test(file))
      .map((file) => ({ name: file.replace(ENDING, ''), origin, path: join(folder ?? '', file) })),
  );
}

export function listShelf(root: string | undefined, shelf: Shelf): Shelved[] {
  const farthestFirst = allOnShelf(root, shelf).reverse();
  const nearest = new Map(farthestFirst.map((item) => [item.name, item]));
  return [...nearest.values()].sort((a, b) => compareText(a.name, b.name));
}

/** `except` lets a template extend the one of its own name that it overrides. */
export function findOnShelf(
  root: string | undefined,
  shelf: Shelf,
  name: string,
  except: string[] = [],
): Shelved | undefined {
  return allOnShelf(root, shelf).find((item) => item.name === name && !except.includes(item.path));
}
