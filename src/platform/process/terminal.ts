import { execa } from 'execa';

/** A background job that takes the terminal is stopped by the system, as `drover run &` then would be. */
export async function isInForeground(): Promise<boolean> {
  const args = ['-o', 'pgid=', '-o', 'tpgid=', '-p', String(process.pid)];
  const { stdout = '' } = await execa('ps', args, { reject: false });
  const [own, foreground] = stdout.trim().split(/\s+/);
  return own !== '' && own === foreground;
}

/** While another program has the terminal, a Ctrl-C is meant for that one, although it reaches us too. */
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
