// Commands that start or end runs, or that a run calls. A shell script stands in for the model.
import { onTestFinished } from 'vitest';
import * as drover from '../../../../src/index.js';
import { isAlive, until } from '../../../support/project.js';
import { type Case, reconcile } from './case.js';

/** An agent that writes a file, and then works until it is stopped. */
async function busyAgent(project) {
  project.configure(project.bot(`echo 1 > a; ${project.flag('working').raise}; exec sleep 600`));
  project.task('t', { files: ['a'] });
}

async function startAgent(project) {
  await drover.watch({ once: true }, { cwd: project.root });
  await agentIsWorking(project);
  return { id: project.runs()[0].agent };
}

/** Also ends once no run is left that could begin. The flag is emptied, since it holds a process id. */
async function agentIsWorking(project) {
  const hasLiveRun = () => project.runs().some((run) => run.process && isAlive(run.process.pid));
  await until(() => project.flag('working').count() > 0 || !hasLiveRun());
  project.write('../working', '');
}

async function insideRun(project) {
  await startAgent(project);
  const [{ id, agent }] = project.runs();
  return { cwd: project.worktree('t'), env: { DROVER_RUN: id, DROVER_AGENT: agent, DROVER_TASK: 't' } };
}

/** That is the reconciler's job. The draft keeps it from starting the task again. */
async function releaseIdleClaims(project) {
  project.task('later', { status: 'draft' });
  await drover.setTask({ id: 't', values: { needs: ['later'] } }, { cwd: project.root });
  await reconcile(project);
}

async function shellTask(project) {
  project.configure({ gates: { test: 'true' } });
  project.task('t', { files: ['a'], run: 'echo 1 > a' });
}

async function planner(project) {
  const plan = project.write('../plan.md', '# Goal\n\n## One\n- files: a\n\nWrite the file a.\n');
  project.configure(project.bot(`cp "${plan}" "${project.path('.plans/tasks')}/$DROVER_TASK/plan.md"`));
}

export const RUN_CASES: Case[] = [
  { line: 'agent stop ID', given: busyAgent, start: startAgent, again: (at, name) => drover.stopAgent({ name }, at) },
  { line: 'stop', given: busyAgent, start: startAgent, again: (at) => drover.stop({}, at), finish: releaseIdleClaims },
  {
    line: 'handoff Halfway',
    when: 'in a run',
    given: busyAgent,
    start: insideRun,
    again: (at) => drover.handoff({ note: 'Halfway' }, at),
  },
  {
    line: 'done --summary Finished',
    when: 'in a run',
    given: busyAgent,
    start: insideRun,
    again: (at) => drover.done({ summary: 'Finished' }, at),
    addsEachTime: true,
  },
  { line: 'run', given: shellTask, again: (at) => drover.run({}, at), isSlow: true },
  {
    line: 'watch --once',
    given: shellTask,
    again: (at) => drover.watch({ once: true }, at),
    finish: reconcile,
    isSlow: true,
  },
  { line: 'plan draft Goal', given: planner, again: (at) => drover.draftPlan({ goal: 'Goal' }, at), isSlow: true },
  {
    line: 'agent spawn bob',
    given: async (project) => {
      await busyAgent(project);
      onTestFinished(() => drover.stop({}, { cwd: project.root }));
    },
    again: (at) => drover.spawnAgent({ name: 'bob' }, at),
    finish: agentIsWorking,
    isSlow: true,
  },
];
