/** Each worktree has a block of ports, so that one branch's tests never talk to another's server. */
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { listFolder, readIfPresent } from '../../platform/disk/files.js';
import { withLock } from '../../platform/disk/lock.js';
import { DroverError, hasCode } from '../../platform/errors.js';
import { shortHash } from '../../platform/text/names.js';
import { lockPath } from '../../records/project.js';

const PORT_FILE = 'drover-port';
const BLOCK_SIZE = 10;
/** Up to 32,000, below the ports that systems hand out by themselves. */
const FIRST_PORT = 12_000;
const BLOCKS = 2000;

/** The block's first port. It is kept in the worktree's git folder, and so is free again once the worktree goes. */
export async function reservePorts(root: string, { gitFolder, commonFolder }: Checkout): Promise<string> {
  const own = readIfPresent(join(gitFolder, PORT_FILE));
  if (own) return own;

  return withLock(lockPath(root, 'ports'), async () => {
    const worktrees = join(commonFolder, 'worktrees');
    const taken = new Set(listFolder(worktrees).map((name) => Number(readIfPresent(join(worktrees, name, PORT_FILE)))));
    // Each repository begins somewhere else, which keeps two on one machine apart.
    const offset = Number.parseInt(shortHash(root), 36);

    for (let index = 0; index < BLOCKS; index++) {
      const port = FIRST_PORT + ((offset + index) % BLOCKS) * BLOCK_SIZE;
      if (taken.has(port) || !(await isFree(port))) continue;

      writeFileSync(join(gitFolder, PORT_FILE), String(port));
      return String(port);
    }
    throw new DroverError('not_ready', 'no block of ports is free', 'Remove old worktrees with `drover doctor --fix`.');
  });
}

function isFree(port: number): Promise<boolean> {
  return new Promise((answer) => {
    const server = createServer().once('error', (error) => answer(!hasCode(error, 'EADDRINUSE')));
    server.listen(port, '127.0.0.1', () => server.close(() => answer(true)));
  });
}
