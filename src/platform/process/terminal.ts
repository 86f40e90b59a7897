import { execa } from 'execa';

/** Check this before taking the terminal: the system stops a background job (`drover run &`) that takes it. */
export async function isInForeground(): Promise<boolean> {
  const args = ['-o', 'pgid=', '-o', 'tpgid=', '-p', String(process.pid)];
  const { stdout = '' } = await execa('ps', args, { reject: false });
  const [own, foreground] = stdout.trim().split(/\s+/);
  return own !== '' && own === foreground;
}

/** Ignores Ctrl-C during `use`. It is meant for the program that has the terminal, but reaches us too. */
export async function ignoringInterrupts(use: () => Promise<unknown>): Promise<void> {
  const listeners = process.listeners('SIGINT');
  const ignore = (): void => {};
  process.on('SIGINT', ignore);
  for (const listener of listeners) process.off('SIGINT', listener);
  try {
    await use();
  } finally {
    for (const listener of listeners) process.on('SIGINT', listener);
    process.off('SIGINT', ignore);
  }
}
