/** Tries the gates on the target before any model is paid for, since no work could land past a gate that fails there. */

import type { NewEvent } from '../../records/events/events.js';
import { record } from '../../records/events/events.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { isFinished } from '../../records/tasks/graph.js';
import type { Engine } from '../engine.js';
import { projectTarget, targetTip } from '../worktrees/target.js';
import { gatesFor, isOwnGate } from './list.js';
import { describeFault, lastResults } from './run.js';
import { cureFor, faultOnTarget } from './verdict.js';

/** Gives the failure, unless an unfinished task is meant to fix it. `onEvent` hears each event that is logged. */
export async function checkTarget(
  engine: Engine,
  onEvent?: (event: NewEvent) => void,
): Promise<{ output: string; hint: string } | undefined> {
  const log = (event: NewEvent): void => {
    record(engine, event);
    onEvent?.(event);
  };
  const { root, config } = engine;
  const [gates, target] = [gatesFor(config, undefined), projectTarget(config)];
  if (gates.length === 0) return undefined;

  const commit = await targetTip(root, target);
  if ((await lastResults(engine, commit, gates)).every((result) => result?.passed)) return undefined;

  log({
    type: 'gate.checking',
    text: `tries the gates on ${target.branch} before any model starts`,
    commit,
  });
  const fault = await faultOnTarget(engine, { commit, gates });
  if (
    typeof fault === 'string' ||
    readBacklog(root).tasks.some((task) => !isFinished(task.status) && isOwnGate(task, fault.gate))
  )
    return undefined;

  const text = `found that ${describeFault(fault, config)} on ${target.branch} itself, in a clean tree`;
  const evidence = { output: fault.output, hint: await cureFor(engine, fault, target.branch) };
  log({ type: 'gate.red', text, ...evidence });
  return evidence;
}
