/** When the reconciler writes history: soon after a change, never in its way, and once more before it leaves. */

import type { Feature, Service } from '../../engine/rules/feature.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { toDroverError } from '../../platform/errors.js';
import { startCosting } from '../../platform/time.js';
import { historyBranch } from '../../records/config/places.js';
import { record } from '../../records/events/events.js';
import { DROVER } from '../../records/project.js';
import { type HistoryWriter, openHistory } from './historian.js';

const GATHER_MS = 1000;
/** Looking at every file finds what no event and no task file points to. Sweeps take at most this share of the time. */
const SWEEP_SHARE = 0.003;

const writers = new Map<string, HistoryWriter>();

export const history: Feature = { serve: ({ root }) => keepHistory(root) };

/** The reconciler's own writer, if it is in this process, since that knows of changes that are not yet committed. */
export async function historyWriterFor(root: string): Promise<HistoryWriter> {
  return writers.get(root) ?? openHistory(root);
}

async function keepHistory(root: string): Promise<Service> {
  const writer = await openHistory(root);
  writers.set(root, writer);
  let timer: NodeJS.Timeout | undefined;
  let writing = Promise.resolve();
  let sweepAt = 0;
  let lastFault = '';

  // Work goes on without its history. The fault is logged once, and the next write makes up for it.
  const write = async (sweep: boolean): Promise<void> => {
    const costMs = startCosting();
    try {
      await writer.commit(sweep);
    } catch (error) {
      const { message } = toDroverError(error);
      if (message !== lastFault)
        record(
          { root, actor: DROVER },
          { type: 'history.failed', text: `could not write ${historyBranch(root)}: ${message}` },
        );
      lastFault = message;
    }
    if (sweep) sweepAt = Date.now() + costMs() / SWEEP_SHARE;
  };

  const look = ({ backlog }: Snapshot): void => {
    writer.noteChanges(backlog.tasks);
    if (timer || (!writer.isBehind() && Date.now() < sweepAt)) return;

    timer = setTimeout(() => {
      writing = write(Date.now() >= sweepAt).finally(() => {
        timer = undefined;
      });
    }, GATHER_MS);
  };

  const close = async (): Promise<void> => {
    writers.delete(root);
    clearTimeout(timer);
    await writing;
    await write(true);
  };
  return { look, close };
}
