import { isoTime } from '../../platform/time.js';
import { type Cursor, type Event, readNewEvents } from '../../records/events/events.js';
import { ancestorsOf, type Graph } from '../../records/tasks/graph.js';
import type { Usage } from '../../records/work/runs.js';
import type { Amounts, Spending } from '../rules/snapshot.js';
import { type RunState, secondsAwake, usageOf } from '../runs/state.js';

/** What a `run.ended` event says. `under` is the task's ancestors. */
export type Charge = Event & Usage & { seconds?: number; under?: string[] };

const NOTHING: Amounts = { usd: 0, tokens: 0, minutes: 0 };

/** The log only grows, so a process that asks again reads only what is new. */
let ledger: { root: string; cursor: Cursor; charges: Map<string | undefined, Charge> } | undefined;

export function readSpending(root: string, graph: Graph, runs: RunState[]): Spending {
  if (ledger?.root !== root) ledger = { root, cursor: new Map(), charges: new Map() };
  for (const event of readNewEvents(root, ledger.cursor))
    if (event.type === 'run.ended') ledger.charges.set(event.run, event);

  const now = isoTime();
  const running = runs
    .filter(({ run }) => !ledger?.charges.has(run.id))
    .map((state) => {
      const { run } = state;
      const task = graph.get(run.task);

      return {
        at: now,
        task: run.task,
        seconds: secondsAwake(state),
        under: task ? ancestorsOf(graph, task).map(({ id }) => id) : [],
        ...usageOf(root, state),
      };
    });

  const spending = { byTask: new Map<string, Amounts>(), day: now.slice(0, 10), today: NOTHING };
  for (const { at, task, under = [], seconds = 0, cost_usd = 0, input_tokens = 0, output_tokens = 0 } of [
    ...ledger.charges.values(),
    ...running,
  ]) {
    const plus = ({ usd, tokens, minutes }: Amounts = NOTHING): Amounts => ({
      usd: usd + cost_usd,
      tokens: tokens + input_tokens + output_tokens,
      minutes: minutes + seconds / 60,
    });
    for (const id of task ? [task, ...under] : []) spending.byTask.set(id, plus(spending.byTask.get(id)));
    if (at.startsWith(spending.day)) spending.today = plus(spending.today);
  }
  return spending;
}
