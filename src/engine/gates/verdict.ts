/** Verdicts that chance cannot explain: a failure counts only once it has been seen again. */

import { basename } from 'node:path';
import { userCheckout } from '../../platform/git/worktree-list.js';
import { quote } from '../../platform/process/shell.js';
import { listSome } from '../../platform/text/names.js';
import { ignoredFilesToCopy } from '../../records/config/detect/ignored-files.js';
import { flakyGates } from '../../records/work/gate-results.js';
import type { Engine } from '../engine.js';
import type { Gate } from './list.js';
import type { GateFault, GateRun } from './run.js';
import { lastResults, runGates, SETUP_GATE } from './run.js';

/** A gate that has flaked lately gets this many times `land.retries`. */
const FLAKY_FACTOR = 4;
/** A gate may depend on what is outside the tree, so an older pass says nothing of the present. */
const PASS_HOLDS_MS = 10 * 60_000;

/** Runs the gates until they pass, or one of them has used up its retries. With `countsLast`, a remembered failure is the first try. */
export async function runWithRetries(engine: Engine, run: GateRun, countsLast = false): Promise<GateFault | undefined> {
  const last = countsLast ? await lastResults(engine, run.commit, run.gates) : [];
  const failures = new Map(run.gates.map(({ name }, index) => [name, Number(last[index]?.passed === false)]));
  for (;;) {
    const fault = await runGates(engine, run);
    const count = (failures.get(fault?.gate.name ?? '') ?? 0) + 1;
    if (!fault || count > retriesFor(engine, fault)) return fault;
    failures.set(fault.gate.name, count);
  }
}

function retriesFor({ root, config }: Engine, { outcome, gate, exit }: GateFault): number {
  const { retries } = config.land;
  if (outcome === 'timed_out') return Math.min(retries, 1);
  // An install may fail for the network's sake. A gate that is not found will not be found next time either.
  if (outcome === 'could_not_run') return gate.name === SETUP_GATE && exit !== undefined ? Math.min(retries, 1) : 0;
  return flakyGates(root).some((flake) => flake.gate === gate.name) ? retries * FLAKY_FACTOR : retries;
}

export async function hasJustPassed(engine: Engine, commit: string, gates: Gate[]): Promise<boolean> {
  const last = (await lastResults(engine, commit, gates)).at(-1);
  return last?.passed === true && Date.now() - Date.parse(last.at) < PASS_HOLDS_MS;
}

/**
 * How the gates fail on a target's tip, which is never called red for a flake or for what is in a cache.
 * `wavered` means that they failed there and then passed.
 */
export async function faultOnTarget(engine: Engine, run: GateRun): Promise<GateFault | 'passed' | 'wavered'> {
  const results = await lastResults(engine, run.commit, run.gates);
  const isKnownRed = results.slice(run.isAboutLast ? -1 : 0).some((result) => result?.fresh && !result.passed);
  const first = await runGates(engine, run);
  if (!first || isKnownRed || (first.outcome === 'could_not_run' && first.gate.name !== SETUP_GATE))
    return first ?? 'passed';

  // The last of the retries is the one without caches.
  for (let retries = 1; retries < retriesFor(engine, first); retries++)
    if (!(await runGates(engine, run))) return 'wavered';
  return (await runGates(engine, { ...run, isFresh: true })) ?? 'wavered';
}

/** What is most likely to make a gate pass in a clean tree, where it may well pass in the user's own checkout. */
export async function cureFor(
  { root, config }: Engine,
  { gate, output, log }: GateFault,
  branch: string,
): Promise<string> {
  const ignored = (await ignoredFilesToCopy(userCheckout(root, config.target))).filter(
    (path) => !config.worktree.copy.includes(path),
  );
  const named = ignored.filter((path) => output.includes(basename(path)));
  const copy = quote(JSON.stringify([...config.worktree.copy, ...(named.length > 0 ? named : ignored)]));
  const lacksPackage = /not found|cannot find (module|package)|no module named|could not resolve/i.test(output);
  const setup = `If it needs an install or a build first: \`drover config set worktree.setup COMMAND\`.`;
  const cures = [
    lacksPackage && named.length === 0 && setup,
    ignored.length > 0 &&
      `A clean tree lacks your ignored ${listSome(ignored)}: \`drover config set worktree.copy ${copy}\`.`,
    `If ${branch} is broken, fix it, or add a task that does, with \`gates: [${gate.name}]\`.`,
  ];
  const cure =
    gate.name === SETUP_GATE
      ? 'Correct it with `drover config set worktree.setup COMMAND`.'
      : cures.filter(Boolean).join(' ');
  return `${cure} The log is ${log}.`;
}
