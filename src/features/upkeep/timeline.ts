/** Replays the event log, to say what each task of a plan was doing at each moment. Nothing here reads the disk. */

import type { Event } from '../../records/events/events.js';

/** `queue` is waiting while the gates test other work. `other` is a wait for none of these, such as a pause. */
export const USES = ['working', 'need', 'claim', 'job', 'queue', 'gates', 'person', 'other'] as const;
export type Use = (typeof USES)[number];

type Phase = 'waiting' | 'working' | 'queue' | 'gates' | 'person' | 'failed' | 'finished';

/** A stretch of time, in milliseconds since 1970. `need` is the task that was waited for. */
export interface Span {
  from: number;
  to: number;
  use: Use;
  need?: string;
}

export interface Timeline {
  id: string;
  needs: string[];
  spans: Span[];
  /** Whether it started before all of its needs had landed. */
  isAhead: boolean;
}

export interface PlanFacts {
  /** The plan's tasks, each with the tasks that it needs. */
  needs: Map<string, string[]>;
  /** The plan's tasks whose files overlap those of a task, which may be from outside the plan. */
  overlapping: (id: string) => string[];
  isFinished: (id: string) => boolean;
}

/** By the type of an event, or by the status that a `task.moved` event gives. */
const PHASES = new Map(
  Object.entries({
    waiting: 'task.returned task.resumed task.retried task.released task.reopened task.withdrawn task.lost open',
    working: 'task.taken in_progress',
    queue: 'task.submitted task.approved landing',
    gates: 'queue.testing',
    person: 'task.held held review draft',
    failed: 'task.failed failed',
    finished: 'task.landed task.done task.skipped task.concluded done cancelled',
  }).flatMap(([phase, names]) => names.split(' ').map((name) => [name, phase as Phase] as const)),
);

interface Move {
  at: number;
  id: string;
  phase: Phase;
}

/** Covers the time from the plan's first start to the last move of one of its tasks. */
export function timelinesOf(events: Event[], facts: PlanFacts): Timeline[] {
  const moves = events.flatMap(movesIn).sort((a, b) => a.at - b.at);
  const first = moves.findIndex(({ id, phase }) => facts.needs.has(id) && phase === 'working');
  const last = moves.findLastIndex(({ id }) => facts.needs.has(id));
  if (first < 0) return [];

  const ends = new Map(moves.flatMap(({ id, phase, at }) => (phase === 'finished' ? [[id, at]] : [])));
  const starts = new Map(moves.toReversed().flatMap(({ id, phase, at }) => (phase === 'working' ? [[id, at]] : [])));
  const timelines = [...facts.needs].map(([id, needs]): Timeline => {
    const landsLater = (need: string): boolean =>
      (ends.get(need) ?? (facts.isFinished(need) ? 0 : Infinity)) > (starts.get(id) ?? Infinity);
    return { id, needs, spans: [], isAhead: needs.some(landsLater) };
  });

  // The log does not record `jobs`, so the most tasks that worked at once stands for it.
  let jobs = 0;
  for (const { working } of replay(moves, first, last)) jobs = Math.max(jobs, working);

  for (const { from, to, phases, active, working } of replay(moves, first, last)) {
    const phaseOf = (id: string): Phase =>
      phases.get(id) ?? (!ends.has(id) && !starts.has(id) && facts.isFinished(id) ? 'finished' : 'waiting');
    const isTesting = active.some((id) => phaseOf(id) === 'gates');
    const claimed = new Set(active.flatMap(facts.overlapping));

    for (const { id, needs, spans, isAhead } of timelines) {
      const phase = phaseOf(id);
      if (phase === 'finished' || phase === 'failed') continue;

      const met: Phase[] = isAhead ? ['finished', 'queue', 'gates'] : ['finished'];
      const mayWait = phase === 'waiting' || phase === 'queue';
      const need = mayWait ? needs.find((each) => !met.includes(phaseOf(each))) : undefined;
      let use: Use;
      if (need !== undefined) use = 'need';
      else if (phase === 'queue') use = isTesting ? 'queue' : 'gates';
      else if (phase !== 'waiting') use = phase;
      else if (claimed.has(id)) use = 'claim';
      else use = working === jobs ? 'job' : 'other';

      const before = spans.at(-1);
      if (before?.to === from && before.use === use && before.need === need) before.to = to;
      else spans.push({ from, to, use, need });
    }
  }
  return timelines;
}

function movesIn({ at, type, task, tasks, status }: Event): Move[] {
  const [phase, time] = [PHASES.get(type === 'task.moved' ? String(status) : type), Date.parse(at)];
  const ids: string[] = Array.isArray(tasks) ? tasks : task ? [task] : [];
  return phase && !Number.isNaN(time) ? ids.map((id) => ({ at: time, id, phase })) : [];
}

/** The state between each move and the next. The `active` tasks hold their files. */
function* replay(moves: Move[], first: number, last: number) {
  const phases = new Map<string, Phase>();
  const holders = new Set<string>();
  for (const [index, { at: from, id, phase }] of moves.slice(0, last).entries()) {
    phases.set(id, phase);
    if (phase === 'working' || phase === 'queue') holders.add(id);
    else if (phase !== 'gates' && phase !== 'person') holders.delete(id);

    const to = moves[index + 1]?.at ?? from;
    if (index < first || to === from) continue;
    const active = [...holders];
    yield { from, to, phases, active, working: active.filter((each) => phases.get(each) === 'working').length };
  }
}
