import { readCache, statOf } from '../../platform/disk/files.js';
import { lockOwner } from '../../platform/disk/lock.js';
import { isRecord } from '../../platform/text/values.js';
import { readConfig } from '../config/config.js';
import { logLength } from '../events/events.js';
import { livePath, lockPath } from '../project.js';

/** Whether this machine has changes for its remote that no watcher will push. Costs one stat if not shared. */
export function isUnsent(root: string): boolean {
  const path = livePath(root, 'hosts.json');
  const view = statOf(path) && readCache(path);
  return (
    isRecord(view) &&
    view.logged !== logLength(root) &&
    !lockOwner(lockPath(root, 'reconciler')) &&
    readConfig(root).remote !== undefined
  );
}
