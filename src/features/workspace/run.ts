/** One `run` or `watch` over several repositories: a reconciler for each, in this process. */

import type { Reconciling } from '../../engine/reconciler/loop.js';
import { runToEnd, type Summary } from '../../engine/reconciler/run.js';
import { quote } from '../../platform/process/shell.js';
import { unique } from '../../platform/text/lists.js';
import { readConfig } from '../../records/config/config.js';
import type { Event } from '../../records/events/events.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { closureOf, isFinished } from '../../records/tasks/graph.js';
import { taskExists } from '../../records/tasks/stored/task-file.js';
import { locate, membersOf, reposAround } from '../../records/workspace/repos.js';
import { addCounts, inRepo } from './view.js';

interface Stage {
  root: string;
  /** Undefined for the repository in which the command was typed. */
  name?: string;
  options: Reconciling;
}

const PROGRESS_EVENTS = ['task.landed', 'task.done'];

/** From the home, every repository. For a plan, those that have a part of it, or something that it needs. */
export async function runEverywhere(root: string, options: Reconciling, isAlone: boolean): Promise<Summary> {
  const stages = isAlone ? [{ root, options }] : stagesOf(root, options);
  const [first] = stages;
  if (stages.length <= 1 && first?.name === undefined) return runToEnd(root, options);

  const followUp: string[] = [];
  const failing = new AbortController();
  const signal = AbortSignal.any([options.signal, failing.signal]);
  const running = new Set<Stage>();
  const news = new Set<Stage>();
  const ended = new Set<Stage>();
  let sleepers: (() => void)[] = [];
  const rouse = (): void => {
    for (const wake of sleepers) wake();
    sleepers = [];
  };

  // One that has nothing left but to wait for another goes again whenever that has finished something.
  const drive = async (stage: Stage): Promise<Summary> => {
    const { name } = stage;
    const landed: Summary['landed'] = [];
    let done: number | undefined;
    const announce = (): void => {
      for (const other of stages) if (other !== stage) news.add(other);
      rouse();
    };
    const onEvent = (event: Event): void => {
      options.onEvent(name === undefined ? event : { ...event, actor: `${name}:${event.actor}` });
      if (PROGRESS_EVENTS.includes(event.type)) announce();
    };

    for (let onStart = stage === first ? options.onStart : () => {}; ; onStart = () => {}) {
      news.delete(stage);
      running.add(stage);
      const summary = await runToEnd(stage.root, { ...stage.options, signal, onEvent, onStart }).finally(() =>
        running.delete(stage),
      );
      landed.push(...summary.landed);
      followUp.push(...(summary.follow_up ?? []).map((command) => `cd ${quote(stage.root)} && ${command}`));
      // A task can also be skipped, or be done by a person or on another machine.
      if (summary.counts.done !== done) announce();
      done = summary.counts.done;
      rouse();

      const mayGoOn = (): boolean => options.mode === 'run' && summary.waiting.length > 0 && !signal.aborted;
      while (
        mayGoOn() &&
        !news.has(stage) &&
        (running.size > 0 || stages.some((other) => other !== stage && news.has(other) && !ended.has(other)))
      )
        await new Promise<void>((wake) => sleepers.push(wake));
      if (!mayGoOn() || !news.has(stage)) return { ...summary, landed };
    }
  };

  const results = await Promise.allSettled(
    stages.map((stage) =>
      drive(stage)
        .catch((error) => {
          failing.abort(error);
          throw error;
        })
        .finally(() => {
          ended.add(stage);
          rouse();
        }),
    ),
  );
  failing.signal.throwIfAborted();
  const summaries = results.flatMap((result, index) =>
    result.status === 'fulfilled' ? qualified(result.value, stages[index]?.name) : [],
  );
  return {
    target: readConfig(root).target,
    interrupted: options.signal.aborted,
    landed: summaries.flatMap(({ landed }) => landed),
    follow_up: followUp.length > 0 ? unique(followUp) : undefined,
    attention: summaries.flatMap(({ attention }) => attention),
    waiting: summaries.flatMap(({ waiting }) => waiting),
    counts: summaries.map(({ counts }) => counts).reduce(addCounts),
  };
}

function stagesOf(root: string, options: Reconciling): Stage[] {
  const { plan, part } = options;
  if (plan === undefined) return [{ root, options }, ...membersOf(root).map((repo) => ({ ...repo, options }))];

  const repos = reposAround(root);
  const wanted = new Map(repos.map((repo) => [repo.root, new Set<string>()]));
  const queue = part
    ? part.steps.map((id) => ({ root, id }))
    : repos.filter((repo) => taskExists(repo.root, plan)).map((repo) => ({ root: repo.root, id: plan }));

  for (const { root: where, id } of repos.length > 0 ? queue : []) {
    if (wanted.get(where)?.has(id)) continue;
    wanted.get(where)?.add(id);

    const backlog = readBacklog(where);
    for (const need of closureOf({ ...backlog, waived: new Set(where === root ? part?.waived : []) }, [id])) {
      const there = isFinished(backlog.get(need)?.status ?? 'done') ? undefined : locate(where, need);
      if (there) queue.push({ root: there.root, id: there.rest });
    }
  }

  return repos.flatMap((repo) => {
    const steps = [...(wanted.get(repo.root) ?? [])];
    const isHere = repo.root === root;
    const own = { ...options, part: { steps, waived: isHere ? (part?.waived ?? []) : [] } };
    return steps.length > 0 ? { root: repo.root, name: isHere ? undefined : repo.name, options: own } : [];
  });
}

function qualified(summary: Summary, name: string | undefined): Summary {
  if (name === undefined) return summary;
  return {
    ...summary,
    landed: summary.landed.map((task) => ({
      ...task,
      id: `${name}:${task.id}`,
      branch: `${name}:${task.branch ?? summary.target}`,
    })),
    attention: summary.attention.map((need) => inRepo(name, need)),
    waiting: summary.waiting.map(({ task, reason }) => ({ task: `${name}:${task}`, reason })),
  };
}
