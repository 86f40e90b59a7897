import { readFileSync, readlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { hostname } from 'node:os';
import { hasCode } from './errors.js';

/** Names one process for ever: a pid alone is recycled, and means another process in another namespace. */
export interface Identity {
  pid: number;
  start: string;
  namespace: string;
  boot: string;
  host: string;
}

export type Liveness = 'alive' | 'dead' | 'unknown';

type Machine = Pick<Identity, 'namespace' | 'boot' | 'host'>;

const HAS_PROC = process.platform === 'linux';
/** The namespace of a process that cannot see its own neighbours, as in a sandbox without its own /proc. */
const BLIND = 'blind';
/** `ps` gives whole seconds, and Node reads its clock a moment after it starts. */
const START_SLACK_SECONDS = 5;

let machine: Machine | undefined;

export function identify(pid: number): Identity {
  const ownStart = !HAS_PROC && pid === process.pid ? String(Math.round(performance.timeOrigin / 1000)) : undefined;
  return { pid, start: ownStart ?? startOf(pid) ?? '', ...thisMachine() };
}

/** A host name changes with the network, so it only decides whether a process that is not found here is dead. */
export function livenessOf(identity: Identity): Liveness {
  const own = thisMachine();
  const isSameBoot = identity.boot === own.boot;
  const ifNotFound = identity.host === own.host || (isSameBoot && own.boot !== '') ? 'dead' : 'unknown';
  if (identity.boot && own.boot && !isSameBoot) return ifNotFound;
  if (identity.namespace !== own.namespace || own.namespace === BLIND) return 'unknown';
  if (!exists(identity.pid)) return ifNotFound;

  const start = startOf(identity.pid);
  if (start === undefined) return exists(identity.pid) ? 'unknown' : ifNotFound;
  const slack = HAS_PROC ? 0 : START_SLACK_SECONDS;
  return Math.abs(Number(start) - Number(identity.start)) <= slack ? 'alive' : ifNotFound;
}

/** Signals the process group that `leader` began, which can outlive it. A recycled pid is left alone. */
export function signalGroup(leader: Identity, signal: NodeJS.Signals): void {
  const own = thisMachine();
  if (leader.boot !== own.boot || leader.namespace !== own.namespace) return;

  const liveness = livenessOf(leader);
  if (liveness === 'unknown' && leader.host !== own.host) return;
  const isRecycled = liveness === 'dead' && !['zombie', undefined].includes(startOf(leader.pid));
  if (isRecycled || leader.pid <= 1) return;

  try {
    process.kill(-leader.pid, signal);
  } catch (error) {
    if (!hasCode(error, 'ESRCH', 'EPERM')) throw error;
  }
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return hasCode(error, 'EPERM');
  }
}

/** A number that differs between two processes with one pid, or "zombie". */
function startOf(pid: number): string | undefined {
  try {
    if (!HAS_PROC) return startFromPs(pid);

    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' ? 'zombie' : fields[19];
  } catch {
    return undefined;
  }
}

function startFromPs(pid: number): string {
  // Loaded on demand: every command takes a lock, and few have to ask about its owner.
  const { execFileSync }: typeof import('node:child_process') = createRequire(process.execPath)('node:child_process');
  const env = { PATH: '/bin:/usr/bin', LC_ALL: 'C', TZ: 'UTC' };
  const line = execFileSync('ps', ['-o', 'stat=', '-o', 'lstart=', '-p', String(pid)], {
    encoding: 'utf8',
    env,
  }).trim();
  return line.startsWith('Z') ? 'zombie' : String(Date.parse(`${line.replace(/^\S+\s+/, '')} UTC`) / 1000);
}

function thisMachine(): Machine {
  machine ??= { host: hostname().replace(/[^\w.-]/g, '-'), ...(HAS_PROC ? readProc() : { namespace: '', boot: '' }) };
  return machine;
}

function readProc(): Omit<Machine, 'host'> {
  try {
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').slice(0, 8);
    const isOwnProc = readlinkSync('/proc/self') === String(process.pid);
    return { boot, namespace: isOwnProc ? readlinkSync('/proc/self/ns/pid').replace(/\D/g, '') : BLIND };
  } catch {
    return { boot: '', namespace: BLIND };
  }
}
