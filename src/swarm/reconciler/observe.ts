import { DroverError } from '../../platform/errors.js';
import { listAgents } from '../../records/agents/agents.js';
import { readClaims, rulesOf } from '../../records/claims/claims.js';
import { readConfig } from '../../records/config/config.js';
import type { Config } from '../../records/config/schema.js';
import type { Message } from '../../records/mail/message.js';
import { findAnswer } from '../../records/mail/questions.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { closureOf } from '../../records/tasks/graph.js';
import type { Problem } from '../../records/tasks/schema.js';
import { readQueue } from '../../records/work/queue.js';
import { readStalls } from '../../records/work/stalls.js';
import { observeRun, type RunState } from '../runs/state.js';
import type { Snapshot } from './snapshot.js';

export interface Outlook {
  /** Start only this task, what is under it and what it needs. */
  plan?: string;
  /** From the command line; they win over the config file. */
  overrides?: Partial<Pick<Config, 'jobs' | 'runtime'>>;
  /** Used while the config file cannot be read. */
  lastConfig?: Config;
}

/** Synchronous, so that no action of this process can finish halfway through it. */
export function observe(root: string, { plan, overrides, lastConfig }: Outlook = {}): Snapshot {
  const faults: Problem[] = [];
  const tolerating = <T>(read: () => T): T | undefined => {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof DroverError) || error.place.file === undefined) throw error;
      faults.push({ file: error.place.file, line: error.place.line, message: error.reason, hint: error.hint });
      return undefined;
    }
  };

  const stored = lastConfig ? (tolerating(() => readConfig(root)) ?? lastConfig) : readConfig(root);
  const config = { ...stored, jobs: overrides?.jobs ?? stored.jobs, runtime: overrides?.runtime ?? stored.runtime };
  const backlog = readBacklog(root);

  const runs = new Map<string, RunState>();
  for (const { task, run } of backlog.work.values()) {
    const state = run === undefined ? undefined : observeRun(root, run);
    if (state) runs.set(task, state);
  }

  const answers = new Map<string, Message>();
  for (const task of backlog.tasks) {
    const answer = task.status === 'held' ? findAnswer(root, task) : undefined;
    if (answer) answers.set(task.id, answer);
  }

  return {
    answers,
    config,
    backlog,
    scope: plan === undefined ? undefined : closureOf(backlog, [plan]),
    runs,
    queue: readQueue(root, tolerating),
    claims: tolerating(() => readClaims(root)),
    rules: rulesOf(root, config),
    agents: new Map(listAgents(root, tolerating).map((agent) => [agent.name, agent])),
    stalls: readStalls(root),
    faults,
  };
}
