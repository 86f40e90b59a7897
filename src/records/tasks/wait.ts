import { DroverError } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { sleep } from '../../platform/time.js';
import { openGraph, requireTask } from './backlog.js';
import { type Graph, isFinalStep, statusOf, waitsFor } from './graph.js';

const POLL_MS = 200;

/** Returns once all are done. Throws as soon as one never will be without a person, or the signal aborts. */
export async function waitForTasks(root: string, ids: string[], signal: AbortSignal): Promise<void> {
  for (; ; await sleep(POLL_MS, signal)) {
    const graph = openGraph(root);
    const open = ids.filter((id) => statusOf(graph, requireTask(graph, id)) !== 'done');
    if (open.length === 0) return;

    refuseDeadEnd(graph, open);
    if (signal.aborted)
      throw new DroverError('not_ready', `not done yet: ${listSome(open)}`, '`drover status` shows how things stand.');
  }
}

function refuseDeadEnd(graph: Graph, ids: string[]): void {
  const awaited = new Set(ids);
  for (const id of awaited) {
    const task = graph.get(id);
    const status = task && statusOf(graph, task);
    if (status === 'failed' || status === 'cancelled')
      throw new DroverError('failed', `${id} is ${status}`, `\`drover task show ${id}\` says more.`);

    // A parent does not wait for a cancelled child.
    const isSpared = (next: string): boolean =>
      graph.get(next)?.status === 'cancelled' &&
      [id, task && isFinalStep(graph, task) ? task.parent : id].includes(graph.get(next)?.parent);
    for (const next of status === 'done' ? [] : waitsFor(graph, id)) if (!isSpared(next)) awaited.add(next);
  }
}
