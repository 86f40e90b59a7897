import { engineFor } from '../../../engine/engine.js';
import { buildPrompt } from '../../../engine/runs/launching/prompt.js';
import { type Completed, finishTask } from '../../../engine/runs/submitting/done.js';
import type { Walked } from '../../../features/agents/walk.js';
import { FEATURES } from '../../../features/plugged-in.js';
import { DroverError } from '../../../platform/errors.js';
import { readConfig } from '../../../records/config/config.js';
import { resolveId } from '../../../records/tasks/backlog.js';
import { currentTask } from '../../../records/tasks/holding.js';
import { verdict as verdictSchema } from '../../../records/tasks/stored/step-keys.js';
import { readWork } from '../../../records/work/work.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag, list, positional, prose, typed, word } from '../../definition/options.js';

export interface Finished extends Partial<Walked> {
  id: string;
  outcome: Completed;
  /** The prompt of the next step. */
  prompt?: string;
}

export const done = defineCommand({
  name: 'done',
  summary: 'Submit your work to the gates',
  example: 'drover done --summary "Added the endpoint and its tests"',
  audience: 'worker',
  options: {
    id: positional(word('The task; by default the one you hold')),
    summary: prose('What you did; it becomes a note on the task', 'm'),
    unchanged: prose('Why the task needed no change'),
    verdict: typed(verdictSchema, "A reviewer's: approved, or rejected with the findings as the summary"),
    reopen: list('The steps that a rejection sends back; by default the one that you review'),
    next: flag('Wait until it has landed, then take the next step of its plan'),
  },
  run: async ({ id, summary, unchanged, verdict, reopen, next }, call): Promise<Finished> => {
    const { root, cwd, env } = call;
    const task = id === undefined ? currentTask(call, env) : resolveId(root, id);
    if (task === undefined)
      throw new DroverError('usage', `${call.actor} holds no task`, 'Name one, or take one with `drover task take`.');

    const whyUnchanged = unchanged?.trim() || undefined;
    const completion = { task, cwd, run: env.DROVER_RUN, summary, unchanged: whyUnchanged, verdict, reopen };
    const finish = (): Promise<Completed> => finishTask(engineFor(call, FEATURES), completion);
    // A launched agent's work is submitted when its run ends, and the next step is a run of its own.
    if (!next || readWork(root, task)?.run) return { id: task, outcome: await finish() };

    const { reserveNext, stepOn } = await import('../../../features/agents/walk.js');
    const unreserve = await reserveNext(call, task);
    try {
      const outcome = await finish();
      const walked = await stepOn(call, task, call.signal);
      const prompt = walked.next && buildPrompt(call, readConfig(root), walked.next);
      return { id: task, outcome: walked.status === 'done' ? 'done' : outcome, ...walked, prompt };
    } finally {
      await unreserve();
    }
  },
  render: ({ id, outcome, status, next, reason, prompt }) => {
    const said = {
      done: `${id} is done.`,
      submitted: `${id} is submitted. \`drover run\` lands any changes if the gates pass. You can stop now.`,
      reopened: `The work is sent back, and ${id} waits until it is done again.`,
      held: `${id} has used its rounds, and is held for a person.`,
    }[outcome];
    if (status === undefined) return said;
    if (next) return `${said} You now hold ${next}.\n\n${prompt}`;
    return outcome === 'submitted'
      ? `${id} has not landed: ${reason ?? `it is ${status}`}`
      : `${said} There is no next step: ${reason}.`;
  },
  exitStatus: ({ outcome, status }) => (outcome === 'submitted' && status !== undefined ? 3 : 0),
});

export const commands: Command[] = [done];
