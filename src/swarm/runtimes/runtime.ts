import type { RuntimeSettings } from '../../records/config/schema.js';
import type { Task } from '../../records/tasks/schema.js';

export interface Launch {
  task: Task;
  settings: RuntimeSettings;
  /** The commands that the work will have to pass, which the agent should be able to run itself. */
  gates: string[];
  taskFolder: string;
  /** For any file that the runtime needs. Nothing may be written into the worktree. */
  runFolder: string;
}

export interface Usage {
  cost_usd?: number;
  input_tokens?: number;
  output_tokens?: number;
}

export type Verdict =
  | { kind: 'finished'; remark?: string }
  | { kind: 'failed'; summary: string; output?: string }
  /** No task could do better just now, so no attempt is spent. */
  | { kind: 'unavailable'; summary: string; hint: string };

/** The program behind an agent. */
export interface Runtime {
  /** A model must explain itself when it changes nothing, and can resolve a conflict. A command just runs again. */
  isModel: boolean;
  /** The program and its arguments. The prompt comes on standard input. */
  command: (launch: Launch) => string[];
  /** What an exit means, given the end of the log. */
  judge: (exit: number, log: string) => Verdict;
  /** Trouble that a run still going will not get over, so that there is no need to sit out its retries. */
  foresee?: (log: string) => Verdict | undefined;
  usage?: (log: string) => Usage;
}

export function judgeByExit(exit: number): Verdict {
  if (exit === 0) return { kind: 'finished' };
  return {
    kind: 'failed',
    summary: exit > 128 && exit < 160 ? `ended by signal ${exit - 128}` : `exited with status ${exit}`,
  };
}

/** The lines of a log that are JSON objects. */
export function jsonLines<Line>(log: string): Line[] {
  return log.split('\n').flatMap((line) => {
    try {
      return line.startsWith('{') ? [JSON.parse(line)] : [];
    } catch {
      return [];
    }
  });
}
