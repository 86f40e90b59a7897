// A sweep cuts one command short at each of its writes in turn. The records must then be whole, and running the same
// command again must give the state that an undisturbed run gives.
import { describe, expect, test } from 'vitest';
import * as drover from '../../../src/index.js';
import { signalGroup } from '../../../src/platform/liveness.js';
import { IS_LONG, isAlive, makeProject, until } from '../../support/project.js';
import type { Case } from './cases/case.js';
import { NOT_RECORDS, runWithFault } from './faults.js';
import { changedPaths, restoreSnapshot, takeSnapshot } from './snapshot.js';
import { differences, readState, withoutRepeats } from './state.js';

/** The errors by which a repeated command may say that it has been done already. The state is compared all the same. */
const DONE_ALREADY = ['exists', 'held', 'not_ready', 'empty', 'not_found'];
const SLOW_SWEEP_MS = 20 * 60_000;

export function defineSweeps(cases: Case[]) {
  const faults = ['kill', 'ENOSPC', 'EROFS'].filter((fault) => IS_LONG || cases.some((each) => isDefault(each, fault)));
  describe.each(faults)('%s at each write loses nothing, and a repeat completes it', (fault) => {
    for (const each of cases) {
      const name = each.when ? `${each.line}, ${each.when}` : each.line;
      if (isDefault(each, fault)) test(name, () => sweep(each, fault));
      else if (IS_LONG) test(name, () => sweep(each, fault), SLOW_SWEEP_MS);
    }
  });
}

function isDefault({ isSlow, fillsDiskByDefault }: Case, fault) {
  return fault === 'kill' ? !isSlow : fault === 'ENOSPC' && fillsDiskByDefault;
}

async function sweep(crashCase: Case, fault) {
  const { given, start, status = 0 } = crashCase;
  const project = await makeProject();
  const prepared = (await given?.(project)) ?? {};
  const before = takeSnapshot(project.outside);

  const runUntil = async (step) => {
    const call = callOf(crashCase, project, { ...prepared, ...(await start?.(project)) });
    const spares = crashCase.killsInLocks && fault === 'kill' ? '/live/cache/' : NOT_RECORDS;
    const options = { ...call.options, fault, step, spares, countsGit: true };
    return { call, ...(await runWithFault(project, call.args, options)) };
  };

  const whole = await runUntil(Number.MAX_SAFE_INTEGER);
  expect(whole.status, whole.out + whole.err).toBe(status);
  const wanted = await finalState(crashCase, project);
  expect(changedPaths(before, takeSnapshot(project.outside)), 'the case must change something').not.toEqual([]);
  if (fault === 'kill') expect(whole.writes, 'the case must have a crash point').not.toEqual([]);

  const failures = [];
  for (let step = 1; step <= whole.writes.length; step++) {
    await endRuns(project);
    restoreSnapshot(project.outside, before);

    const cut = await runUntil(step);
    const problems = await unreadableRecords(project);
    if (fault === 'kill' && cut.writes.length >= step) expect(cut.status, cut.err).toBe('SIGKILL');
    if (
      fault !== 'kill' &&
      cut.status !== status &&
      !/Free some disk space|Check the permissions/.test(cut.out + cut.err)
    )
      problems.push(`the error does not say what to do: ${cut.out}${cut.err}`);

    const wouldReverse = crashCase.reversesItself && differences(wanted, readState(project)).length === 0;
    if (cut.status !== status && !wouldReverse) problems.push(...(await repeat(crashCase, project, cut.call)));
    problems.push(...differences(wanted, await finalState(crashCase, project)));
    if (problems.length > 0) failures.push(`at write ${step}, ${cut.writes[step - 1]}:\n  ${problems.join('\n  ')}`);
  }
  expect(failures.length, `\n${failures.join('\n')}\n`).toBe(0);
}

function callOf({ line, input }: Case, project, { id = '', cwd = project.root, env = {} }) {
  const args = line.replace('ID', id).split(' ');
  return { id, args, options: { cwd, env, input: input?.(project) } };
}

/** Gives what went wrong. */
async function repeat({ again, status = 0, refusal }: Case, project, { id, args, options }) {
  if (!again) {
    const result = await project.start(args, options).ended;
    return result.status === status ? [] : [`the repeat ended with ${result.status}: ${result.err}`];
  }

  const as = args.includes('--as') ? args[args.indexOf('--as') + 1] : undefined;
  try {
    await again({ cwd: options.cwd, env: { ...process.env, ...options.env }, as }, id);
    return [];
  } catch (error) {
    return [...DONE_ALREADY, refusal].includes(error.code ?? 'none')
      ? []
      : [`the repeat failed with ${error.code}: ${error.message}`];
  }
}

async function finalState({ finish, addsEachTime, comparesHistory }: Case, project) {
  await finish?.(project);
  const state = readState(project, comparesHistory);
  return addsEachTime ? withoutRepeats(state) : state;
}

async function unreadableRecords(project) {
  if (!project.exists('.plans/config.yaml')) return [];

  const warnings = [];
  await drover.listTasks({ all: true }, { cwd: project.root, narrate: (line) => warnings.push(line) });
  // A child whose parent has not been written yet is reported, and blocked.
  return warnings.filter((line) => !line.includes('parent names'));
}

/** Runs outlive the command that started them. */
async function endRuns(project) {
  const leaders = project.runs().flatMap((run) => run.process ?? []);
  for (const leader of leaders) signalGroup(leader, 'SIGKILL');
  await until(() => !leaders.some(({ pid }) => isAlive(pid)));
}
