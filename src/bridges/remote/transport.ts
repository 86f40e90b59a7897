/** A git remote as the one place where machines meet: a fetch to read it, and an atomic push to swap it. */

import { parseJson } from '../../platform/disk/json.js';
import { withLock } from '../../platform/disk/lock.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { git, tryGit } from '../../platform/git/git.js';
import { redact } from '../../platform/text/secrets.js';
import { oneLine } from '../../platform/text/terminal.js';
import { check } from '../../platform/text/values.js';
import { sleep } from '../../platform/time.js';
import { historyBranch, historyRef } from '../../records/config/places.js';
import { EMPTY_LEDGER, type Ledger, LedgerSchema } from '../../records/hosts/ledger.js';
import { lockPath } from '../../records/project.js';

/** It is no branch, so that clones leave it behind and its heartbeats start no CI. */
export const LEASES_REF = 'refs/drover/leases';

/** Each host has one of its own here while it keeps losing races. No other pushes to it, so that push never loses. */
export const KNOCKS = 'refs/drover/knocks';

const LEDGER_FILE = 'leases.json';
/** git reports progress, so a minute's silence is a dead connection and not a large transfer. */
const NETWORK = { silenceMs: 60_000 };
const LOCK_WAIT_MS = 30 * 60_000;
const MOST_TRIES = 40;
/** A push that fails this often while nobody else's gets through has lost no race. */
const MOST_REFUSALS = 4;
const IDENTITY = Object.fromEntries(
  ['AUTHOR', 'COMMITTER'].flatMap((role) => [
    [`GIT_${role}_NAME`, 'drover'],
    [`GIT_${role}_EMAIL`, 'drover@drover'],
  ]),
);

let fetches = 0;
let lastRead: { commit: string; ledger: Ledger } | undefined;

export interface Tips {
  plans?: string;
  leases?: string;
  target?: string;
  /** By host. */
  knocks: Map<string, string>;
}

/** What one try came to: a result, or a push that did not get through when the remote was as `seen` says. */
export type Try<T> = { result: T } | { seen: string; errors: string };

export function withRemote<T>(root: string, work: () => Promise<T>): Promise<T> {
  return withLock(lockPath(root, 'remote'), work, LOCK_WAIT_MS);
}

/** Fetch, decide, push, and again for as long as others are quicker. `attempt` hears how often it has been refused. */
export async function untilPushed<T>(remote: string, attempt: (refusals: number) => Promise<Try<T>>): Promise<T> {
  let last = { seen: '', errors: '' };
  let refusals = 0;

  for (let tries = 0; tries < MOST_TRIES && refusals < MOST_REFUSALS; tries++) {
    const began = Date.now();
    const outcome = await attempt(refusals);
    if ('result' in outcome) return outcome.result;

    refusals = outcome.seen === last.seen ? refusals + 1 : 1;
    last = outcome;
    // In units of one try, so that racers spread out alike on a fast link and a slow one.
    await sleep((Math.random() * Math.min(Date.now() - began, 1000) * Math.min(tries + 1, 3)) / 2);
  }
  throw unreachable(remote, 'push to', last.errors);
}

/** Without a target, only the plans are fetched. A ref that the remote lacks is absent. */
export async function fetchTips(root: string, remote: string, target?: string): Promise<Tips> {
  const local = {
    plans: `refs/remotes/${remote}/${historyBranch(root)}`,
    leases: `refs/drover/remotes/${remote}/leases`,
    target: `refs/remotes/${remote}/${target}`,
    knocks: `refs/drover/remotes/${remote}/knocks/`,
  };
  // A pattern may match nothing, where a plain name would fail the fetch.
  const plans = `+${historyRef(root)}*:${local.plans}*`;
  const rest = [
    `+${LEASES_REF}*:${local.leases}*`,
    `+${KNOCKS}/*:${local.knocks}*`,
    `+refs/heads/${target}:${local.target}`,
  ];
  await fetchFrom(root, remote, target === undefined ? [plans] : [plans, ...rest]);

  const listed = await git(root, ['for-each-ref', '--format=%(refname) %(objectname)', ...Object.values(local)]);
  const tips = new Map(listed.split('\n').map((line) => line.split(' ') as [string, string]));
  const knocks = [...tips].filter(([ref]) => ref.startsWith(local.knocks));
  return {
    plans: tips.get(local.plans),
    leases: tips.get(local.leases),
    target: tips.get(local.target),
    knocks: new Map(knocks.map(([ref, id]) => [ref.slice(local.knocks.length), id])),
  };
}

export async function fetchFrom(root: string, remote: string, refspecs: string[]): Promise<void> {
  const options = ['--progress', '--prune', '--no-tags', '--no-write-fetch-head'];
  // Asking whether to repack is a process of its own, which a watcher need not start at each poll.
  if (fetches++ % 100 > 0) options.push('--no-auto-maintenance');
  const { status, errors } = await tryGit(root, ['fetch', ...options, '--', remote, ...refspecs], NETWORK).catch(
    asFailed,
  );
  if (status !== 0) throw unreachable(remote, 'fetch from', errors);
}

/** All of the refs move or none. Gives what git said if they did not, or if its answer was lost. */
export async function pushAtomically(
  root: string,
  remote: string,
  refspecs: string[],
  runsHooks = false,
): Promise<string | undefined> {
  const options = ['--atomic', '--progress', ...(runsHooks ? [] : ['--no-verify'])];
  const network = runsHooks ? { silenceMs: 5 * NETWORK.silenceMs } : NETWORK;
  const { status, errors } = await tryGit(root, ['push', ...options, '--', remote, ...refspecs], network).catch(
    asFailed,
  );
  return status === 0 ? undefined : errors;
}

export async function readLedger(root: string, commit: string | undefined): Promise<Ledger> {
  if (commit === undefined) return EMPTY_LEDGER;
  if (lastRead?.commit === commit) return lastRead.ledger;

  const text = await git(root, ['cat-file', 'blob', `${commit}:${LEDGER_FILE}`]);
  lastRead = { commit, ledger: inFile(`${LEASES_REF}:${LEDGER_FILE}`, () => check(LedgerSchema, parseJson(text))) };
  return lastRead.ledger;
}

export async function commitLedger(
  root: string,
  parent: string | undefined,
  ledger: Ledger,
  subject: string,
): Promise<string> {
  const blob = await git(root, ['hash-object', '-w', '--stdin'], { input: `${JSON.stringify(ledger, null, 1)}\n` });
  const tree = await git(root, ['mktree'], { input: `100644 blob ${blob}\t${LEDGER_FILE}\n` });
  const lineage = parent === undefined ? [] : ['-p', parent];
  return git(root, ['commit-tree', '--no-gpg-sign', ...lineage, tree], { input: `${subject}\n`, env: IDENTITY });
}

/** A git that was ended for its silence. */
function asFailed(error: unknown): { status: number; errors: string } {
  return { status: 1, errors: error instanceof Error ? error.message : String(error) };
}

function unreachable(remote: string, verb: string, errors: string): DroverError {
  const lines = errors.split(/[\r\n]+/).filter((line) => !/ objects: |\bdeltas?\b|^hint:/i.test(line));
  return new DroverError(
    'unreachable',
    redact(`cannot ${verb} ${remote}: ${oneLine(lines.join(' '), 400)}`),
    'Check the network, and that git itself may fetch and push there.',
  );
}
