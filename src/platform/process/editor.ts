import { execa } from 'execa';
import { DroverError } from '../errors.js';
import type { Environment } from './shell.js';

/** As git does, this lets the variable hold a command with flags. The path is an argument, never shell text. */
export async function openEditor(path: string, env: Environment): Promise<void> {
  const editor = env.VISUAL || env.EDITOR || 'vi';
  const { exitCode } = await execa('/bin/sh', ['-c', `${editor} "$1"`, 'editor', path], {
    stdio: 'inherit',
    reject: false,
  });
  if (exitCode !== 0)
    throw new DroverError('failed', `${editor} ended with status ${exitCode}`, 'Set EDITOR to your editor.');
}
