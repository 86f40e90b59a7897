/** `.claude/swarm-status.json`, for monitors. It is derived, and nothing reads it back. */
import { basename, join } from 'node:path';
import { readCache, writeCache } from '../../platform/disk/files.js';
import { isRecord } from '../../platform/text/values.js';
import { isoTime } from '../../platform/time.js';
import { STATUS_FILE } from '../../records/project.js';
import { countTasks, workersOf } from './report.js';
import type { Snapshot } from './snapshot.js';

export function refreshStatusFile(root: string, snapshot: Snapshot): void {
  const counts = countTasks({ ...snapshot, scope: undefined });
  const isActive = counts.in_progress + counts.landing > 0;
  const isComplete = counts.total > 0 && counts.done + counts.cancelled === counts.total;
  const agents = workersOf(snapshot).map(({ agent, task, started }) => [agent, { status: 'working', task, started }]);

  const status = {
    swarm_id: basename(root),
    branch: snapshot.config.target,
    phase: isActive ? 'implementing' : isComplete ? 'completed' : 'idle',
    counts,
    agents: Object.fromEntries(agents),
  };

  const path = join(root, STATUS_FILE);
  const stored = readCache(path);
  if (isRecord(stored) && JSON.stringify({ ...stored, updatedAt: undefined }) === JSON.stringify(status)) return;
  writeCache(path, { ...status, updatedAt: isoTime() }, 2);
}
