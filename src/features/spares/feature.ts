/** Starts tasks in the files and dependency caches of finished ones. The spares last as long as their reconciler. */

import type { Feature, Service } from '../../engine/rules/feature.js';
import { removeSpares } from '../../engine/worktrees/spares.js';
import { createPool, emptyPool, fill, noteFailure, type Pool, resize, reuse } from './pool.js';

/** By the project's root. Only a leading reconciler has one. */
const pools = new Map<string, Pool>();

export const spares: Feature = {
  serve: async (reconciler) => {
    const { root, signal } = reconciler;
    const pool = createPool();
    await removeSpares(root).catch((error: unknown) => noteFailure(pool, reconciler, error));
    pools.set(root, pool);

    const look: Service['look'] = (snapshot) =>
      signal.aborted || resize(pool, { ...reconciler, config: snapshot.config }, snapshot);
    const close = (): Promise<void> => {
      pools.delete(root);
      return emptyPool(pool, reconciler);
    };
    return { look, close };
  },

  fillWorktree: (engine, empty) => {
    const pool = pools.get(engine.root);
    return pool && fill(pool, engine, empty);
  },

  reuseWorktree: (engine, rescued) => {
    const pool = pools.get(engine.root);
    return pool && reuse(pool, engine, rescued);
  },

  // It is given once, since a setup that was cut short may have left the caches half made.
  shorterSetup: ({ root }, { top }) => {
    const filled = pools.get(root)?.filled.get(top);
    const command = filled?.command;
    if (filled) filled.command = undefined;
    return command;
  },
};
