/**
 * Lends the user's Python environments to a worktree. The worktree gets a thin environment of its own that sees the
 * user's packages, so nothing is installed twice, and what a setup installs never changes the user's environment.
 */

import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, realpathSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { listFolder, readIfPresent, statOf, writeAtomic } from '../../platform/disk/files.js';
import { userCheckouts } from '../../platform/git/worktree-list.js';
import { packagePath } from '../../platform/package.js';
import type { Environment } from '../../platform/process/shell.js';
import type { Config } from '../../records/config/schema.js';
import { livePath } from '../../records/project.js';
import { isVenv } from './counterpart.js';

const VENV_NAMES = ['.venv', 'venv', 'env'];
/** These tools make and fill the environment beside their lock file by themselves. */
const MANAGER_LOCKS = ['uv.lock', 'poetry.lock', 'pdm.lock', 'Pipfile.lock'];
const MAKES_VENV = /-m venv\b|\bvirtualenv |\buv venv\b/;
const LARGEST_SCRIPT = 100_000;

/** Where an active environment is lent that has no place among the worktree's files. */
export function spareVenvOf({ gitFolder }: Checkout): string {
  return join(gitFolder, 'drover-venv');
}

/** The user's environments that a worktree gets, by their path from the top of a checkout. */
export function lentVenvs(root: string, { target, worktree: { setup = '' } }: Config): Map<string, string> {
  const venvsIn = (top: string): [string, string][] => {
    const subfolders = readdirSync(top, { withFileTypes: true }).filter((entry) => entry.isDirectory());
    return ['.', ...subfolders.map(({ name }) => name)]
      .flatMap((folder) => VENV_NAMES.map((name) => join(folder, name)))
      .filter((path) => isVenv(join(top, path)))
      .filter((path) => !MANAGER_LOCKS.some((lock) => existsSync(join(top, path, '..', lock))))
      .map((path) => [path, realpathSync(join(top, path))]);
  };
  return new Map(MAKES_VENV.test(setup) ? [] : userCheckouts(root, target).flatMap(venvsIn));
}

/** Makes the worktree's environments, and gives the variables with which Python uses them and the worktree's code. */
export function lendPython(root: string, config: Config, checkout: Checkout, env: Environment): Environment {
  const hook = livePath(root, 'python', 'sitecustomize.py');
  const hookText = readFileSync(packagePath('templates', 'python', 'sitecustomize.py'), 'utf8');
  if (readIfPresent(hook) !== hookText) writeAtomic(hook, hookText, { durable: false });

  const lent = new Map([...lentVenvs(root, config)].map(([path, venv]) => [venv, join(checkout.top, path)]));
  const active = env.VIRTUAL_ENV && isVenv(env.VIRTUAL_ENV) ? realpathSync(env.VIRTUAL_ENV) : undefined;
  if (active && !lent.has(active)) lent.set(active, spareVenvOf(checkout));
  for (const [venv, thin] of lent) makeThinVenv(venv, thin, hook);

  const thin = lent.get(active ?? '');
  return {
    DROVER_GIT_FOLDER: checkout.commonFolder,
    DROVER_WORKTREE: checkout.top,
    PYTHONPATH: [dirname(hook), env.PYTHONPATH].filter(Boolean).join(delimiter),
    ...(thin && { VIRTUAL_ENV: thin, PATH: [join(thin, 'bin'), env.PATH].filter(Boolean).join(delimiter) }),
  };
}

/** Adds what is missing, so that a program which the user has installed since is found too. */
function makeThinVenv(venv: string, thin: string, hook: string): void {
  const mark = join(thin, '.drover-lent');
  // A setup or an agent has made an environment of its own there.
  if (isVenv(thin) && !existsSync(mark)) return;
  if (!existsSync(dirname(thin))) return;

  const createFile = (path: string, text: string, mode?: number): unknown =>
    readIfPresent(path) === text || writeAtomic(path, text, { mode, durable: false });
  createFile(join(thin, '.gitignore'), '*\n');
  createFile(mark, '');
  createFile(join(thin, 'pyvenv.cfg'), readFileSync(join(venv, 'pyvenv.cfg'), 'utf8'));

  for (const version of listFolder(join(venv, 'lib'))) {
    const packages = JSON.stringify(join(venv, 'lib', version, 'site-packages'));
    // The hook runs from here too, for a gate that sets PYTHONPATH itself.
    const line = `import site; site.addsitedir(${packages}); exec(open(${JSON.stringify(hook)}).read(), {"__name__": "drover"})\n`;
    createFile(join(thin, 'lib', version, 'site-packages', 'zz-drover.pth'), line);
  }

  mkdirSync(join(thin, 'bin'), { recursive: true });
  for (const name of listFolder(join(venv, 'bin'))) {
    const [from, to] = [join(venv, 'bin', name), join(thin, 'bin', name)];
    const stats = statOf(from);
    if (!stats?.isFile() || lstatSync(to, { throwIfNoEntry: false })) continue;

    const text = stats.size < LARGEST_SCRIPT ? readFileSync(from, 'utf8') : '';
    if (text.includes(venv) && !text.includes('\0')) createFile(to, rehome(text, venv, thin), stats.mode);
    else symlinkSync(realpathSync(from), to);
  }
}

/** A first line cannot name an interpreter whose path is long or has a space, so `sh` starts that, as with pip. */
function rehome(script: string, venv: string, thin: string): string {
  const [, python, rest] = /^#!.*\/bin\/(python[\d.]*)\n([\s\S]*)/.exec(script) ?? [];
  if (python === undefined) return script.replaceAll(venv, thin);
  const interpreter = join(thin, 'bin', python).replace(/["$`\\]/g, '\\$&');
  return `#!/bin/sh\n'''exec' "${interpreter}" "$0" "$@"\n' '''\n${rest}`;
}
