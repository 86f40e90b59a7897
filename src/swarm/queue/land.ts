/** Lands one entry: merge onto the target's tip in a private worktree, run the gates there, fast-forward. */

import { isDeepStrictEqual } from 'node:util';
import type { Checkout } from '../../platform/disk/checkout.js';
import { DroverError } from '../../platform/errors.js';
import { fastForward } from '../../platform/git/fast-forward.js';
import {
  branchTip,
  git,
  gitFailure,
  gitList,
  identityEnvironment,
  isAncestor,
  tryGit,
  WITHOUT_HOOKS,
} from '../../platform/git/git.js';
import { listSome } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { readClaims, rulesOf } from '../../records/claims/claims.js';
import { readConfig } from '../../records/config/config.js';
import { CONFIG_FILE, HUMAN } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import type { Task } from '../../records/tasks/schema.js';
import { type Entry, readEntry } from '../../records/work/queue.js';
import type { Failure } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { sendBack } from '../runs/attempts.js';
import { yardOf } from '../runs/yard.js';
import { closeTask, workOf } from './close.js';
import { type Gate, gatesFor } from './gate-list.js';
import { checkOutForGates, type GateFault, runGates } from './gates.js';
import { claimsInTheWay } from './order.js';

const MAX_RESTACKS = 10;

/** `despite` names tasks whose claims the entry may pass, because they are waiting for it in turn. */
export async function land(engine: Engine, entry: Entry, despite: string[]): Promise<void> {
  const { root, config } = engine;
  const reject = (failure: Omit<Failure, 'of'>, contested?: string[]): Promise<void> =>
    sendBack(engine, workOf(root, entry), { of: entry.submitted, ...failure }, contested);

  if (entry.agent !== HUMAN && entry.paths.includes(CONFIG_FILE)) {
    return reject({ kind: 'gate', summary: `it changes ${CONFIG_FILE}, which agents may not; undo that`, output: '' });
  }

  for (let round = 0; round < MAX_RESTACKS; round++) {
    const task = readTask(root, entry.task);
    if (task?.status !== 'landing') return;

    const tip = await branchTip(root, config.target);
    // After a crash between the fast-forward and the records, git knows what the files do not.
    if (entry.paths.length > 0 && (await isAncestor(root, entry.commit, tip))) return closeTask(engine, entry, tip);

    const checkout = await checkOutForGates(engine, tip);
    const conflicts = entry.paths.length > 0 ? await merge(checkout, entry, task) : [];
    if (conflicts.length > 0) {
      const since = await git(root, [
        'log',
        '--format=%h %s',
        '-10',
        `${entry.commit}..${tip}`,
        '--',
        ...conflicts.slice(0, 50).map((path) => `:(literal)${path}`),
      ]);
      const summary = `conflicts with ${config.target} in ${listSome(conflicts)}`;
      return reject(
        { kind: 'conflict', summary, output: `Conflicts:\n${conflicts.join('\n')}\n\nLanded there since:\n${since}` },
        conflicts,
      );
    }

    const candidate = await git(checkout.top, ['rev-parse', 'HEAD']);
    const fault = await runGates(engine, checkout, gatesFor(config, task));
    if (fault?.outcome === 'could_not_run') await refuseIfTargetCannotRun(engine, tip, fault);
    if (fault)
      return reject({
        kind: 'gate',
        summary: describeFault(fault, config.land.timeout),
        output: fault.output,
        log: fault.log,
      });

    if (!mayStillLand(engine, entry, task, despite)) return;
    const result = await fastForward(yardOf(root, config), config.target, tip, candidate);
    if (result.kind === 'done') return closeTask(engine, entry, candidate);
    if (result.kind === 'refused') throw refusal(config.target, result.reason);
  }
  throw new DroverError(
    'not_ready',
    `${config.target} moved during each of ${MAX_RESTACKS} runs of the gates`,
    'Stop what keeps committing to it.',
  );
}

/** Gives the paths that conflict. */
async function merge({ top }: Checkout, entry: Entry, task: Task): Promise<string[]> {
  const message = `Land ${task.id}: ${oneLine(task.title)}`;
  // rerere would replay somebody's old resolution, and drover never picks a side.
  const args = [
    ...WITHOUT_HOOKS,
    '-c',
    'rerere.enabled=false',
    'merge',
    '--quiet',
    '--ff',

    '--no-edit',
    '-m',
    message,
    entry.commit,
  ];
  const result = await tryGit(top, args, { env: await identityEnvironment(top) });
  if (result.status === 0) return [];

  const conflicts = await gitList(top, ['diff', '--name-only', '--diff-filter=U', '-z']);
  if (conflicts.length === 0) throw gitFailure(top, ['merge'], result);
  return conflicts;
}

/** A gate that cannot run is the entry's fault only if it can run without the entry, which then broke it. */
async function refuseIfTargetCannotRun(engine: Engine, tip: string, fault: GateFault): Promise<void> {
  const isSetup = fault.gate.name === 'worktree.setup';
  const gate: Gate = isSetup ? { name: 'nothing', command: ':' } : fault.gate;
  const onTarget =
    fault.exit === undefined ? fault : await runGates(engine, await checkOutForGates(engine, tip), [gate]);
  if (onTarget?.outcome !== 'could_not_run') return;

  const reason = `${describeFault(fault, '')}: ${oneLine(fault.output.slice(-200))}`;
  throw new DroverError(
    'not_ready',
    reason,
    `Install what it needs, or correct it with \`drover config set\` (\`task set\` for a task's own). The log is ${fault.log}.`,
  );
}

/** The gates take time, in which the task may have been cancelled, submitted again or given another gate, or a path claimed. */
function mayStillLand({ root, config }: Engine, entry: Entry, tested: Task, despite: string[]): boolean {
  const task = readTask(root, entry.task);
  const claims = claimsInTheWay(entry, readClaims(root), rulesOf(root, config));

  return (
    task?.status === 'landing' &&
    !(task.written && workOf(root, entry).worktree) &&
    readEntry(root, entry.task)?.commit === entry.commit &&
    isDeepStrictEqual(gatesFor(config, tested), gatesFor(readConfig(root), task)) &&
    claims.every((claim) => despite.includes(claim.task ?? ''))
  );
}

function describeFault({ outcome, gate, exit }: GateFault, timeout: string): string {
  const name = gate.name === gate.command ? `\`${gate.command}\`` : `${gate.name} (\`${gate.command}\`)`;
  if (outcome === 'timed_out') return `the gate ${name} timed out after ${timeout}`;
  return outcome === 'failed' ? `the gate ${name} failed with status ${exit}` : `the gate ${name} could not run`;
}

function refusal(target: string, reason: string): DroverError {
  // An editor's own `git status` holds the index for a moment, which is worth another try.
  const code = reason.includes('.lock') ? 'locked' : 'not_ready';
  return new DroverError(
    code,
    `it passed the gates, but ${target} cannot move: ${oneLine(reason)}`,
    'Commit or move what is in the way; drover never touches it.',
  );
}
