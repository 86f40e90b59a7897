/** Tells a person what the sandbox has blocked, and the setting that would allow it. */

import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { commonFolderOf } from '../../platform/disk/checkout.js';
import { readCache, readIfPresent, statOf } from '../../platform/disk/files.js';
import { quote } from '../../platform/process/shell.js';
import { readLogTail } from '../../platform/process/supervised.js';
import { unique } from '../../platform/text/lists.js';
import { listSome } from '../../platform/text/names.js';
import { isInside } from '../../platform/text/paths.js';
import { redact } from '../../platform/text/secrets.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Engine } from '../engine.js';
import { jsonLines } from '../runtimes/runtime.js';
import { POLICY_FILE, type Policy } from './policy.js';

/** `key` is the one under `sandbox_allow` that would allow it. */
export interface Blocked {
  key: 'hosts' | 'write' | 'read' | 'commands' | 'sockets';
  subject: string;
  /** What to list under the key, where that is not the subject. */
  entry?: string;
}

/** Files in a supervisor's folder: a `Blocked` on each line, and why the sandbox did not start. */
export const BLOCKED_FILE = 'blocked.jsonl';
export const FAILURE_FILE = 'sandbox-failure';

const ACTS = { hosts: 'reaching', write: 'writing', read: 'reading', commands: 'drover', sockets: 'opening' };
const MOST_SHOWN = 10;
const SEARCHED_BYTES = 2_000_000;

export function describeBlocked({ root, config }: Engine, folder: string): string | undefined {
  const policy = readCache(join(folder, POLICY_FILE)) as Policy | undefined;
  if (!policy) return undefined;

  const reported = jsonLines<Blocked>(readIfPresent(join(folder, BLOCKED_FILE)) ?? '');
  const blocked = [...reported, ...blockedInOutput(policy, readLogTail(folder, SEARCHED_BYTES))];
  if (blocked.length === 0) return undefined;

  const isOurs = ({ key, subject }: Blocked): boolean =>
    key === 'write' && [root, commonFolderOf(root), dirname(policy.worktree)].some((top) => isInside(subject, top));
  const openable = blocked.filter((each) => !isOurs(each));
  const cures = unique(openable.map(({ key }) => key)).map((key) => {
    const entries = openable.flatMap((each) => (each.key === key ? shortened(each.entry ?? each.subject) : []));
    const value = key === 'sockets' || [...config.sandbox_allow[key], ...unique(entries).slice(0, MOST_SHOWN)];
    return `\`drover config set sandbox_allow.${key} ${quote(JSON.stringify(value))}\``;
  });
  const acts = unique(blocked.map(({ key, subject }) => `${ACTS[key]} ${oneLine(shortened(subject), 200)}`));

  const lines = [
    `Denied: the sandbox blocked ${listSome(acts, MOST_SHOWN)}.`,
    cures.length > 0 && `To allow that: ${cures.join(', ')}.`,
    blocked.some(isOurs) &&
      'Do not open the repository itself with `sandbox_allow.write`: the sandbox is there to guard it.',
  ];
  return redact(lines.filter(Boolean).join('\n'));
}

/** The entry of `sandbox_allow.write` for a blocked write. A new file needs its folder, unless that is the home folder. */
export function writableFor(path: string, isFolder: boolean): string {
  return isFolder || statOf(path)?.isDirectory() || [homedir(), '/'].includes(dirname(path)) ? path : dirname(path);
}

/** On Linux a hidden file or a server outside is simply not there, so only the command's own errors tell of them. */
function blockedInOutput({ hidden, hosts, sockets }: Policy, output: string): Blocked[] {
  const errors = output
    .split(/\n|\\n/)
    .filter((line) =>
      /no such file|denied|not permitted|ENOENT|EACCES|EPERM|refused|(not|failed to) connect/i.test(line),
    )
    .join('\n');
  const ports = [...errors.matchAll(/(?:localhost|127\.0\.0\.1)(?::|"?,? port )(\d+)/g)].map(([, port]) =>
    Number(port),
  );
  const unlisted = listeningPorts().filter(
    (port) => ports.includes(port) && !hosts.some((host) => host.endsWith(`:${port}`)),
  );
  const hasSocketError = !sockets && /(listen|connect) EPERM|socket.*not permitted/i.test(errors);

  return [
    ...hidden.flatMap((subject): Blocked[] => (errors.includes(subject) ? [{ key: 'read', subject }] : [])),
    ...unlisted.map((port): Blocked => ({ key: 'hosts', subject: `127.0.0.1:${port}` })),
    ...(hasSocketError ? [{ key: 'sockets', subject: 'a Unix socket' } as const] : []),
  ];
}

function listeningPorts(): number[] {
  const table = ['tcp', 'tcp6'].map((name) => readIfPresent(`/proc/net/${name}`) ?? '').join('');
  return [...table.matchAll(/:([0-9A-F]{4}) \S+ 0A /g)].map(([, port = '']) => Number.parseInt(port, 16));
}

function shortened(path: string): string {
  return isInside(path, homedir()) ? `~${path.slice(homedir().length)}` : path;
}
