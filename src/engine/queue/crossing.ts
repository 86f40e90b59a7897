import { describeClaim } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import { record } from '../../records/events/events.js';
import { WAITS_TO_LAND } from '../../records/mail/message.js';
import { notify } from '../../records/mail/send.js';
import type { Entry } from '../../records/work/queue.js';
import type { Engine } from '../engine.js';
import { apply } from '../lifecycle/apply.js';

/** Tells an entry's author, and each holder, that it changes what they have claimed.  */
export async function tellOfCrossing(engine: Engine, entry: Entry, claims: Claim[]): Promise<void> {
  const { task, agent } = entry;
  const subject = `${task} ${engine.config.claims.mode === 'enforce' ? WAITS_TO_LAND : 'lands despite a claim'}`;
  const facts = claims.map(describeClaim).join('; ');
  const holders = new Map(claims.map((claim) => [claim.agent, claim.task]));

  notify(engine, agent, {
    task,
    subject,
    body: `Your work changes paths that others hold: ${facts}. To do without that change, commit its undoing and run \`drover queue add ${entry.branch}\`.`,
  });
  for (const [holder, theirTask] of holders) {
    const body = `${agent}'s work changes paths that you hold: ${facts}. If you no longer need them: \`drover claim release PATH\`.`;
    notify(engine, holder, { task: theirTask, subject, body });
  }

  await apply(engine, task, { type: 'amend', told: [...holders.keys()] });
  record(engine, { type: 'claim.crossed', task, text: `found that ${subject}: ${facts}` });
}
