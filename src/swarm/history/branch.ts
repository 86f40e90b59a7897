/** The branch `drover/plans`. It is written by `git fast-import`, which uses no index and no worktree. */
import { createHash } from 'node:crypto';
import { git, gitList } from '../../platform/git/git.js';
import { oneLine, printable } from '../../platform/text/terminal.js';
import type { Account } from './accounts.js';

export const HISTORY_BRANCH = 'drover/plans';
export const HISTORY_REF = `refs/heads/${HISTORY_BRANCH}`;

/** Each file's blob id. */
export async function readTree(root: string, commit: string | undefined): Promise<Map<string, string>> {
  const entries = commit === undefined ? [] : await gitList(root, ['ls-tree', '-r', '-z', commit]);
  const files = entries.map((entry) => /^100\d+ blob (\w+)\t(.*)$/s.exec(entry));
  return new Map(files.flatMap((match) => (match ? [[match[2] ?? '', match[1] ?? '']] : [])));
}

/** As git would name it, in a repository whose ids are as long as `like`. */
export function blobId(content: Buffer, like = ''): string {
  return createHash(like.length === 64 ? 'sha256' : 'sha1')
    .update(`blob ${content.length}\0`)
    .update(content)
    .digest('hex');
}

/** git moves the branch only if it is still at `parent`, and only once all of the commits are stored. */
export async function appendCommits(root: string, parent: string | undefined, accounts: Account[]): Promise<void> {
  const data = (bytes: Buffer): (string | Buffer)[] => [`data ${bytes.length}\n`, bytes, '\n'];

  const stream = accounts.flatMap(({ actor, text, at, versions }, index) => {
    const name = actor.replace(/[<>\s]/g, '-');
    const when = `${Math.floor(Date.parse(at) / 1000)} +0000`;
    return [
      `commit ${HISTORY_REF}\nauthor ${name} <${name}@drover> ${when}\ncommitter drover <drover@drover> ${when}\n`,
      ...data(Buffer.from(`${printable(oneLine(`${actor} ${text}`, 300))}\n`)),
      index === 0 && parent ? `from ${parent}\n` : '',
      ...versions.flatMap(({ path, content }) =>
        content ? [`M 100644 inline ${quotePath(path)}\n`, ...data(content)] : [`D ${quotePath(path)}\n`],
      ),
    ];
  });
  await git(root, ['fast-import', '--quiet', '--done'], {
    input: Buffer.concat([...stream, 'done\n'].map((part) => Buffer.from(part))),
  });
}

function quotePath(path: string): string {
  return `"${path.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
}
