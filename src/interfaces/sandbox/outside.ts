/** A program of its own, `sandbox.cjs FOLDER COMMAND...`. It runs a command under the policy in a supervisor's folder. */

import { spawn } from 'node:child_process';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { SandboxRuntimeConfig } from '@anthropic-ai/sandbox-runtime';
import { BLOCKED_FILE, type Blocked, FAILURE_FILE } from '../../engine/sandbox/blocked.js';
import { POLICY_FILE, type Policy } from '../../engine/sandbox/policy.js';
import { packagePath } from '../../platform/package.js';
import { quote } from '../../platform/process/shell.js';
import { signalMarked } from '../../platform/process/supervised.js';
import { keepSharingObjects, withOwnObjects } from './objects.js';
import { exitStatusOf, type Order } from './order.js';
import { serveRelay } from './relay-server.js';
import { withTemporaryFolder } from './temporary-folder.js';
import { blockedBy } from './violations.js';

/** The shell's status for "cannot execute". */
const COULD_NOT_RUN = 126;
const MOST_REPORTS = 200;

const [folder = '', ...command] = process.argv.slice(2);
const reported = new Set<string>();

withTemporaryFolder(confine).then(process.exit, ({ message }: Error) => {
  const reason = `the sandbox cannot start: ${message}`;
  writeFileSync(join(folder, FAILURE_FILE), reason);
  console.error(`drover: ${reason}`);
  process.exit(COULD_NOT_RUN);
});

async function confine(temporary: string): Promise<number> {
  const policy: Policy = JSON.parse(readFileSync(join(folder, POLICY_FILE), 'utf8'));
  if (/[*?[\]]/.test(policy.worktree)) throw new Error(`the path ${policy.worktree} has one of the characters *?[]`);

  const { ownObjects } = policy;
  const shareObjects = ownObjects ? keepSharingObjects(ownObjects) : () => {};
  const relay = policy.commands && (await serveRelay(policy, report, shareObjects));
  const hosts = [...policy.hosts, ...(relay ? [`127.0.0.1:${relay.port}`] : [])];
  const started = join(temporary, 'started');
  const order: Order = { command, cwd: process.cwd(), hosts, relay, started };
  writeFileSync(join(temporary, 'order.json'), JSON.stringify(order));

  // The library guards some names in its working folder with empty files, which in a worktree would be committed.
  process.chdir(folder);
  // It reads the first variable for its own files, and the second for the command's TMPDIR.
  process.env.TMPDIR = temporary;
  process.env.CLAUDE_CODE_TMPDIR = join(temporary, 'tmp');
  const { SandboxManager } = await import('@anthropic-ai/sandbox-runtime');
  await SandboxManager.initialize(settingsFor(policy, hosts, temporary), undefined, true);
  SandboxManager.getSandboxViolationStore().subscribe((violations) => {
    const blocked = blockedBy(violations.at(-1)?.line ?? '');
    if (blocked) report(blocked);
  });
  const inside = [process.execPath, packagePath('dist', 'sandbox-inside.cjs'), join(temporary, 'order.json')];
  const wrapped = await SandboxManager.wrapWithSandbox(inside.map(quote).join(' '), policy.programs.bash);

  const script = ownObjects ? withOwnObjects(wrapped, ownObjects, temporary) : `exec ${wrapped}`;

  passSignalsOn();
  // bubblewrap would die of a signal that is meant for the command, and take the command with it.
  const child = spawn('/bin/sh', ['-c', `trap '' INT TERM; ${script}`], { stdio: 'inherit' });
  const status = await exitStatusOf(child);
  shareObjects();
  await SandboxManager.reset();
  if (!existsSync(started)) throw new Error(`it exited with status ${status}; see ${join(folder, 'log')}`);
  return status;
}

function settingsFor(policy: Policy, hosts: string[], temporary: string): SandboxRuntimeConfig {
  const { programs } = policy;
  return {
    network: { allowedDomains: hosts, deniedDomains: [], allowLocalBinding: true, allowAllUnixSockets: policy.sockets },
    filesystem: {
      allowWrite: [...policy.writable, temporary],
      denyWrite: policy.readOnly,
      denyRead: policy.hidden,
      allowRead: policy.readable,
    },
    allowPty: true,
    bwrapPath: programs.bwrap,
    socatPath: programs.socat,
    ripgrep: { command: programs.rg ?? 'rg' },
  };
}

/** The command has a session of its own, so the terminal's signals do not reach it. drover's own do. */
function passSignalsOn(): void {
  process.removeAllListeners('SIGTERM').on('SIGTERM', () => {});
  for (const signal of ['SIGINT', 'SIGWINCH'] as const)
    process.removeAllListeners(signal).on(signal, () => signalMarked(folder, signal));
}

function report(blocked: Blocked): void {
  const line = `${JSON.stringify(blocked)}\n`;
  if (reported.has(line) || reported.size === MOST_REPORTS) return;

  reported.add(line);
  appendFileSync(join(folder, BLOCKED_FILE), line);
}
