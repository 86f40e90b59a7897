import { execa } from 'execa';

/** The bytes that a folder takes on disk, less what cannot be read. `du` is far quicker than a walk from Node. */
export async function diskUsage(folder: string): Promise<number> {
  const env = { PATH: `${process.env.PATH}:/usr/bin:/bin` };
  const { stdout = '' } = await execa('du', ['-skH', folder], { env, reject: false, stderr: 'ignore' });
  return (Number.parseInt(stdout, 10) || 0) * 1024;
}
