import { indent } from '../../platform/text/terminal.js';
import { readConfig } from '../../records/config/config.js';
import { agreeToConfig, consentError } from '../../records/config/consent.js';
import { record } from '../../records/events/events.js';
import { HUMAN, requirePerson } from '../../records/project.js';
import { confirm } from './confirm.js';
import type { Call } from './define.js';
import { flag } from './options.js';

export const trust = flag('Let this machine run the commands that have come in from outside');

/** Returns once nothing in the config waits for a person's consent. */
export async function askForConsent(call: Call, isGiven = false): Promise<void> {
  const { unapproved } = readConfig(call.root);
  if (!unapproved) return;
  if (!(await agreesTo(call, unapproved, isGiven))) throw consentError(unapproved);
  // More may have come in while the question was open.
  if (String(readConfig(call.root).unapproved) !== String(unapproved)) return askForConsent(call);

  agreeToConfig(call.root);
  record(call, { type: 'config.approved', text: `approved ${unapproved.join('; ')}` });
}

/** Whether a person approves the commands, with `--trust` (`isGiven`) or by an answer on the terminal. */
export async function agreesTo(call: Call, commands: string[], isGiven: boolean): Promise<boolean> {
  const { actor, narrate, hasTerminal } = call;
  if (isGiven) requirePerson({ actor }, 'approve commands');
  if (!isGiven && !(actor === HUMAN && hasTerminal?.())) return false;

  narrate(`${isGiven ? 'Approved' : 'These have come from outside'}:\n${indent(commands.join('\n'))}`);
  return isGiven || confirm('Let this machine run them?');
}
