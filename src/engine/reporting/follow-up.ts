/** A landing moves the files of the user's checkout, and not what is installed or checked out beside them. */

import { basename, dirname } from 'node:path';
import { submodulePaths } from '../../platform/disk/checkout.js';
import { userCheckout } from '../../platform/git/worktree-list.js';
import { quote } from '../../platform/process/shell.js';
import { unique } from '../../platform/text/lists.js';
import type { Config } from '../../records/config/schema.js';

const INSTALLS: Record<string, string> = {
  'package-lock.json': 'npm install',
  'npm-shrinkwrap.json': 'npm install',
  'pnpm-lock.yaml': 'pnpm install',
  'yarn.lock': 'yarn install',
  'bun.lock': 'bun install',
  'bun.lockb': 'bun install',
  'uv.lock': 'uv sync',
  'poetry.lock': 'poetry install',
  'pdm.lock': 'pdm sync',
  'Pipfile.lock': 'pipenv sync',
  'requirements.txt': 'pip install -r requirements.txt',
  'Gemfile.lock': 'bundle install',
  'composer.lock': 'composer install',
  'mix.lock': 'mix deps.get',
  'Cargo.lock': 'cargo fetch',
  'go.sum': 'go mod download',
};

/** The commands that bring the user's checkout up to date with the changed `paths`. */
export function followUpFor(root: string, { target, worktree }: Config, paths: string[]): string[] {
  const submodules = ['.gitmodules', ...submodulePaths(userCheckout(root, target))];
  const installs = paths.flatMap((path) => {
    const command = Object.hasOwn(INSTALLS, basename(path)) ? INSTALLS[basename(path)] : undefined;
    if (command === undefined) return (path.endsWith('.lock') && worktree.setup) || [];
    return dirname(path) === '.' ? command : `(cd ${quote(dirname(path))} && ${command})`;
  });
  const update = paths.some((path) => submodules.includes(path)) ? ['git submodule update --init --recursive'] : [];
  return unique([...update, ...installs]);
}
