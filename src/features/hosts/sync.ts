/** `drover sync`: one exchange by command, and a person's choice in a conflict. */

import { join } from 'node:path';
import { withKey } from '../../bridges/remote/merge-file.js';
import { fetchTips, pushAtomically, untilPushed, withRemote } from '../../bridges/remote/transport.js';
import { writeAtomic } from '../../platform/disk/files.js';
import { rewriteText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { readConfig } from '../../records/config/config.js';
import { requireConsentFrom } from '../../records/config/consent.js';
import { historyRef } from '../../records/config/places.js';
import { record } from '../../records/events/events.js';
import { otherVersion, readConflicts, removeConflict } from '../../records/hosts/conflicts.js';
import { CONFIG_FILE, type Context, requirePerson } from '../../records/project.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { unsharedIn } from '../history/branch.js';
import { isExchanged } from '../history/files.js';
import { openHistory } from '../history/historian.js';
import type { Exchanged } from './exchange.js';
import { receive } from './receive.js';
import { commandCaller, exchangeFor } from './take.js';

/** With `remote` in the config, the leases go along. */
export function sync(context: Context, remote: string): Promise<Exchanged> {
  const { root } = context;

  return withRemote(root, async () => {
    if (readConfig(root).remote === remote) return exchangeFor(context, await commandCaller(root));

    const history = await openHistory(root);
    const received = new Set<string>();
    return untilPushed<Exchanged>(remote, async () => {
      const { plans: theirs } = await fetchTips(root, remote);
      for (const path of theirs ? await receive(context, history, theirs, remote) : []) received.add(path);

      const ours = await history.commit(true);
      const sent = await unsharedIn(root, ours, theirs);
      const errors = sent.length > 0 ? await pushAtomically(root, remote, [`${ours}:${historyRef(root)}`]) : undefined;
      return errors === undefined ? { result: { received: [...received], sent } } : { seen: `${theirs}`, errors };
    });
  });
}

export function settleConflict(context: Context, id: string, takesOther: boolean): Promise<void> {
  const { root } = context;

  return withTasksLock(root, () => {
    const conflict = readConflicts(root).find((each) => each.id === id);
    if (!conflict || !isExchanged(conflict.file))
      throw new DroverError('not_found', `there is no conflict ${id}`, '`drover status` shows them all.');

    const { file, key, other } = conflict;
    if (takesOther && file === CONFIG_FILE) {
      requirePerson(context, "change drover's config");
      requireConsentFrom(root, readConfig(root));
    }
    if (takesOther && key.length === 0) writeAtomic(join(root, file), otherVersion(root, id));
    else if (takesOther)
      inFile(file, () => rewriteText(join(root, file), (text = '') => withKey(file, text, key, other)));

    removeConflict(root, id);
    record(context, { type: 'sync.settled', text: `${takesOther ? 'took the other' : 'kept the'} value of ${file}` });
  });
}
