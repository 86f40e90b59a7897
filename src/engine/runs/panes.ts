/** Finds a project's tmux panes. */

import { listPanes, type PaneInfo } from '../../platform/process/tmux.js';
import { unique } from '../../platform/text/lists.js';
import { readAllRuns } from '../../records/work/runs.js';
import { tmuxServerOf } from './launching/launch.js';

/**
 * Where a server's name leads depends on `TMUX_TMPDIR`, which may have been different when an agent was launched. So
 * this gives every pane of the server that the name leads to now, and the panes that runs recorded on other sockets.
 */
export async function findPanes(root: string): Promise<PaneInfo[]> {
  const panes = await listPanes({ name: tmuxServerOf(root) });
  const recorded = readAllRuns(root).flatMap(({ pane }) => (pane && pane.socket !== panes[0]?.socket ? [pane] : []));

  for (const socket of unique(recorded.map((pane) => pane.socket))) {
    const isRecorded = ({ id, pid }: PaneInfo): boolean => recorded.some((pane) => pane.id === id && pane.pid === pid);
    panes.push(...(await listPanes({ socket })).filter(isRecorded));
  }
  return panes;
}
