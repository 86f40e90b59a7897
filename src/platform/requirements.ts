/** What drover needs of the machine that it runs on. */

import { execa } from 'execa';
import { DroverError } from './errors.js';

export const OLDEST = { node: '20.19', git: '2.38', tmux: '3.1' };

/** `described` is what the program says of its version. One that names none, such as `tmux master`, is taken as new. */
export function isOutdated(program: keyof typeof OLDEST, described: string): boolean {
  const version = /\d+\.\d+/.exec(described)?.[0];
  return version !== undefined && version.localeCompare(OLDEST[program], 'en', { numeric: true }) < 0;
}

/** For commands that set up or start work. It starts git, so the commands that agents call often must not use it. */
export async function requireSupportedSystem(): Promise<void> {
  if (process.platform === 'win32') {
    const hint = 'Install WSL with `wsl --install`, then install Node, git and drover inside it.';
    throw new DroverError('failed', 'drover does not run on native Windows', hint);
  }

  const { stdout, code } = await execa('git', ['--version'], { reject: false, stdin: 'ignore' });
  const hint = `Install git ${OLDEST.git} or later (https://git-scm.com/downloads), and put it first on PATH.`;
  if (code === 'ENOENT') throw new DroverError('not_found', 'git is not installed', hint);
  if (isOutdated('git', stdout)) throw new DroverError('failed', `${stdout} is too old for drover`, hint);
}
