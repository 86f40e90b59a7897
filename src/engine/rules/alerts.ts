/** What a person who has left the swarm alone must be told. Nothing here reads the disk. */

import { listSome, shortHash } from '../../platform/text/names.js';
import { isReady } from '../../records/tasks/graph.js';
import { describeProblem } from '../../records/tasks/problems.js';
import { overrunOf } from './budgets.js';
import type { Alert, Attention, Snapshot } from './snapshot.js';

export function alertsOf(snapshot: Snapshot): Alert[] {
  const { backlog, scope, faults, stalls, runs, standing, spending } = snapshot;
  const alerts = new Map<string, Attention>();

  for (const fault of faults) {
    const kept = fault.file.endsWith('config.yaml') ? ' Until then, the last good config is used.' : '';
    alerts.set(describeProblem(fault), { kind: 'invalid', reason: describeProblem(fault), hint: fault.hint + kept });
  }

  if (snapshot.config.unapproved) {
    const reason = `nothing starts or lands until this machine agrees to: ${snapshot.config.unapproved.join('; ')}`;
    alerts.set(reason, { kind: 'review', reason, hint: 'If you trust that: `drover sync --trust`.' });
  }

  for (const [key, stall] of Object.entries(stalls)) {
    const task = key.startsWith('task:') ? key.slice('task:'.length) : undefined;
    if (stall && !stall.until)
      alerts.set(key + stall.reason, {
        kind: 'stalled',
        task,
        reason: stall.reason,
        output: stall.output,
        hint: `${stall.hint} Then \`drover run\`.`,
      });
  }

  for (const { run, dialog } of [...runs.values(), ...standing]) {
    const hint = `Answer it: \`drover agent attach ${run.agent}\`.`;
    if (dialog)
      alerts.set(run.id + dialog, {
        kind: 'dialog',
        task: run.task || undefined,
        reason: `${run.agent} shows a dialog: ${dialog}`,
        hint,
      });
  }

  for (const { task, commit, weakens, needs_approval } of snapshot.queue) {
    const reason = `${task} waits for approval${needs_approval ? `, since outside its \`files\` it ${listSome(weakens ?? [], 3)}` : ''}`;
    const hint = `See \`drover diff ${task}\`, then \`drover task approve ${task}\` or \`drover task reject ${task} REASON\`, then \`drover run\`.`;
    if (backlog.get(task)?.status === 'review') alerts.set(task + commit, { kind: 'review', task, reason, hint });
  }

  for (const task of spending ? backlog.tasks : []) {
    const overrun = (scope?.has(task.id) ?? true) && isReady(backlog, task) ? overrunOf(snapshot, task) : undefined;
    if (overrun) alerts.set(overrun.key, { kind: 'budget', reason: overrun.reason, hint: overrun.hint });
  }
  return [...alerts].map(([cause, alert]) => ({ ...alert, id: shortHash(cause) }));
}
