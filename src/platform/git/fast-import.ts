/** Commits made by `git fast-import`, which uses no index and no worktree. */

import { printable } from '../text/terminal.js';
import { git } from './git.js';

export interface NewCommit {
  author: string;
  message: string;
  at: number;
  /** No content removes the file. */
  files: { path: string; content?: Buffer }[];
  /** A second parent. */
  merges?: string;
}

/** git moves the ref only forward, and only once all of the commits are stored. */
export async function importCommits(
  cwd: string,
  ref: string,
  parent: string | undefined,
  commits: NewCommit[],
): Promise<void> {
  const data = (bytes: Buffer): (string | Buffer)[] => [`data ${bytes.length}\n`, bytes, '\n'];

  const stream = commits.flatMap(({ author, message, at, files, merges }, index) => {
    const name = author.replace(/[<>\s]/g, '-');
    const when = `${Math.floor(at / 1000)} +0000`;
    return [
      `commit ${ref}\nauthor ${name} <${name}@drover> ${when}\ncommitter drover <drover@drover> ${when}\n`,
      ...data(Buffer.from(`${printable(message)}\n`)),
      index === 0 && parent ? `from ${parent}\n` : '',
      merges ? `merge ${merges}\n` : '',
      ...files.flatMap(({ path, content }) =>
        content ? [`M 100644 inline ${quotePath(path)}\n`, ...data(content)] : [`D ${quotePath(path)}\n`],
      ),
    ];
  });
  await git(cwd, ['fast-import', '--quiet', '--done'], {
    input: Buffer.concat([...stream, 'done\n'].map((part) => Buffer.from(part))),
  });
}

function quotePath(path: string): string {
  return `"${path.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
}
