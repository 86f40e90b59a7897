import { describeClaim } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import { record } from '../../records/events/events.js';
import { notify } from '../../records/mail/send.js';
import { type Entry, readEntry, writeEntry } from '../../records/work/queue.js';
import type { Engine } from '../engine.js';

/** Tells an entry's author, and each holder, that it changes what they have claimed. The caller holds the tasks lock. */
export function tellOfCrossing(engine: Engine, entry: Entry, claims: Claim[]): void {
  const { task, agent } = entry;
  const subject = `${task} ${engine.config.claims.mode === 'enforce' ? 'waits to land' : 'lands despite a claim'}`;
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

  const current = readEntry(engine.root, task);
  if (current) writeEntry(engine.root, { ...current, told: [...(entry.told ?? []), ...holders.keys()] });
  record(engine, { type: 'claim.crossed', task, text: `found that ${subject}: ${facts}` });
}
