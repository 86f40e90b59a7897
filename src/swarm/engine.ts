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
