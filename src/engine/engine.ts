import { readConfig } from '../records/config/config.js';
import type { Config } from '../records/config/schema.js';
import type { Context } from '../records/project.js';

/** What an action is carried out with. */
export interface Engine extends Context {
  config: Config;
  /** Aborts when the reconciler has been told to stop. */
  signal: AbortSignal;
  /** Asks for another look at the files. */
  wake: () => void;
  /** Files may be in the middle of being saved. */
  isWatching: boolean;
}

/** For a command that carries out one action itself. */
export function engineFor({ root, actor }: Context, config: Config = readConfig(root)): Engine {
  return { root, actor, config, signal: new AbortController().signal, wake: () => {}, isWatching: false };
}
