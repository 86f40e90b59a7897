/** On a terminal, a person is asked before any model is paid to work on a target that fails its gates. */

import { engineFor } from '../../../engine/engine.js';
import { checkTarget } from '../../../engine/gates/preflight.js';
import type { Summary } from '../../../engine/reconciler/run.js';
import { nothingRun } from '../../../engine/reconciler/run.js';
import { lockOwner } from '../../../platform/disk/lock.js';
import { readCurrentConfig } from '../../../records/config/config.js';
import { DROVER, lockPath } from '../../../records/project.js';
import { confirm } from '../../definition/confirm.js';
import type { Call } from '../../definition/define.js';
import { renderEvidence } from '../../render/report.js';

/** `unchecked` leaves the check to the reconciler, which shows the failure and goes on. */
export async function askIfRed(call: Call, willPay: () => boolean): Promise<'unchecked' | 'checked' | 'declined'> {
  const { root, signal, narrate } = call;
  const config = readCurrentConfig(root);
  const isNeeded = Object.keys(config.gates).length > 0 && !config.unapproved && call.hasTerminal?.();
  if (!isNeeded || lockOwner(lockPath(root, 'reconciler')) || !willPay()) return 'unchecked';

  const engine = { ...engineFor({ root, actor: DROVER }, [], config), signal };
  const red = await checkTarget(engine, ({ text }) => narrate(`drover ${text}`)).catch((error) => {
    if (!signal.aborted) throw error;
  });
  if (!red) return 'checked';

  narrate(renderEvidence(red));
  return (await confirm('Nothing can land until that gate passes. Start the agents anyway?')) ? 'checked' : 'declined';
}

export function declined(root: string): Summary {
  const hint = 'Make them pass, then type the same command again.';
  return {
    ...nothingRun(root),
    attention: [{ kind: 'held', reason: 'the gates fail on the target, so no agent was started', hint }],
  };
}
