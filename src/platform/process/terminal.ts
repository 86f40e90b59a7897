import { execa } from 'execa';

/** A background job that takes the terminal is stopped by the system, as `drover run &` then would be. */
export async function isInForeground(): Promise<boolean> {
  const { stdout = '' } = await execa('ps', ['-o', 'pgid=', '-o', 'tpgid=', '-p', String(process.pid)], {
    reject: false,
  });
  const [own, foreground] = stdout.trim().split(/\s+/);
  return own !== '' && own === foreground;
}
