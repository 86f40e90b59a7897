/** Which files wake the reconciler. */

import { dirname, join, relative } from 'node:path';
import { TEMPORARY_ENDING } from '../../platform/disk/files.js';
import type { Watcher } from '../../platform/disk/watch.js';
import { CLAIMS_FILE, livePath, plansPath } from '../../records/project.js';
import type { Backlog } from '../../records/tasks/backlog.js';
import { taskFolder, tasksFolder } from '../../records/tasks/stored/task-file.js';
import { runFolder } from '../../records/work/runs.js';
import { locate } from '../../records/workspace/repos.js';
import type { Snapshot } from '../rules/snapshot.js';
import { projectTarget, targetFile } from '../worktrees/target.js';

/** Tasks and runs are followed folder by folder. The rest of these is history, or of no concern to the reconciler. */
const IGNORED = /^(tasks|live|events|archive|memory|state|inboxes\/.*\/cur)(\/|$)/;

export async function watchProject(
  root: string,
  wake: () => void,
  warn: (text: string) => void,
): Promise<Omit<Watcher, 'follow'> & { follow: (snapshot: Snapshot) => void }> {
  const { watchFiles } = await import('../../platform/disk/watch.js');
  const isIgnored = (path: string): boolean =>
    path.endsWith(TEMPORARY_ENDING) || IGNORED.test(relative(plansPath(root), path));
  const watcher = await watchFiles([plansPath(root), join(root, CLAIMS_FILE)], isIgnored, wake, warn);
  const tasks = tasksFolder(root);

  return {
    ...watcher,
    follow: ({ backlog, runs, config }) =>
      watcher.follow([
        tasks,
        livePath(root),
        dirname(targetFile(root, projectTarget(config))),
        ...[...runs.values()].map(({ run }) => runFolder(root, run.id)),
        ...backlog.tasks.map(({ id }) => `${tasks}/${id}`),
        ...foldersInOtherRepos(root, backlog),
      ]),
  };
}

/** Of the tasks in other repositories that something here waits for. */
function foldersInOtherRepos(root: string, backlog: Backlog): string[] {
  const needs = backlog.tasks.flatMap(({ status, needs: ids }) =>
    status === 'open' ? ids.filter((id) => id.includes(':')) : [],
  );
  return [...new Set(needs)].flatMap((id) => {
    const there = backlog.get(id)?.status === 'done' ? undefined : locate(root, id);
    return there ? [tasksFolder(there.root), taskFolder(there.root, there.rest)] : [];
  });
}
