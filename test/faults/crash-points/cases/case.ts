import { type CallOptions, run } from '../../../../src/index.js';
import type { makeRepository } from '../../../support/project.js';

type Project = ReturnType<typeof makeRepository>;

/** `id` replaces `ID` in the command line. `cwd` and `env` say where, and with which variables, the command runs. */
interface Prepared {
  id?: string;
  cwd?: string;
  env?: Record<string, string>;
}

/** One way to run a command that writes. */
export interface Case {
  /** What follows `drover`. It is split at each space. */
  line: string;
  /** Tells apart cases that have the same line. */
  when?: string;
  /** Standard input. */
  input?: (project: Project) => string;
  /** The exit status of an undisturbed run, if that is not 0. */
  status?: number;

  /** Prepares the files, once. They are put back before each crash point. */
  given?: (project: Project) => Promise<Prepared | undefined>;
  /** Starts the processes that the command needs, before each crash point. */
  start?: (project: Project) => Promise<Prepared | undefined>;
  /** The same command through the library, which saves starting Node. Without it, the binary is run again. */
  again?: (options: CallOptions, id: string) => Promise<unknown>;
  /** The code of the error by which the repeat may say that it has been done, if that is not a usual one. */
  refusal?: string;
  /** For a command that leaves the rest of its job to the reconciler or to a run. The state is compared after this. */
  finish?: (project: Project) => Promise<unknown>;

  /** Each run adds a message or a note, so after a repeat that may be there twice. */
  addsEachTime?: boolean;
  /** A second run takes the first back, by design. So it is repeated only where the cut has left it incomplete. */
  reversesItself?: boolean;
  /** The branch `drover/plans` is compared too. Other commands leave it to the next reconciler. */
  comparesHistory?: boolean;
  /** It is also killed after each write to a lock. */
  killsInLocks?: boolean;
  /** Its sweep with a full disk runs in the default suite too, and not only in `npm run test:long`. */
  fillsDiskByDefault?: boolean;
  /** Its sweeps run only in `npm run test:long`. */
  isSlow?: boolean;
}

/** Runs the reconciler until nothing more can move. */
export const reconcile = (project: Project) => run({}, { cwd: project.root });
