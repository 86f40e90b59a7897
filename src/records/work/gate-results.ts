/** What the gates have said of recent trees, and which gates have given two answers for one tree. */

import * as v from 'valibot';
import { readCache, writeCache } from '../../platform/disk/files.js';
import { unique } from '../../platform/text/lists.js';
import { listSome } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../events/events.js';
import type { Context } from '../project.js';
import { livePath } from '../project.js';

const ResultSchema = v.object({
  passed: v.boolean(),
  at: v.string(),
  /** It has given this answer with no cache from an earlier tree. */
  fresh: v.optional(v.boolean()),
  /** The tests that failed, where the output names them. */
  tests: v.optional(v.array(v.string())),
});

const FlakeSchema = v.object({ gate: v.string(), tests: v.array(v.string()), count: v.number(), at: v.string() });

const MemorySchema = v.object({
  /** By a hash of the tree, the setup, and the gate with those before it. Oldest first. */
  results: v.record(v.string(), ResultSchema),
  flaky: v.array(FlakeSchema),
  /** The task that was blamed last, and a hash of the output. */
  blamed: v.optional(v.object({ task: v.string(), output: v.string() })),
});

export type GateResult = v.InferOutput<typeof ResultSchema>;
export type Flake = v.InferOutput<typeof FlakeSchema>;
type GateMemory = v.InferOutput<typeof MemorySchema>;

const MOST_RESULTS = 100;
const MOST_TESTS = 10;
const FLAKY_MS = 7 * 24 * 60 * 60_000;

/** A file that cannot be read is no loss: the gates run again. */
export function readGateMemory(root: string): GateMemory {
  const stored = v.safeParse(MemorySchema, readCache(memoryPath(root)));
  return stored.success ? stored.output : { results: {}, flaky: [] };
}

/** Only the holder of the gates' lock calls this. */
export function updateGateMemory(root: string, changes: Partial<GateMemory>): void {
  writeCache(memoryPath(root), { ...readGateMemory(root), ...changes });
}

/** The gates that have flaked in the last week. */
export function flakyGates(root: string): Flake[] {
  return readGateMemory(root).flaky.filter(({ at }) => Date.now() - Date.parse(at) < FLAKY_MS);
}

/** A pass where the last result was a failure is recorded as a flake, unless a stale cache or an outage explains it. */
export function rememberResult(
  context: Context,
  key: string,
  { gate, task }: { gate: string; task?: string },
  result: Omit<GateResult, 'at'>,
): void {
  const { root } = context;
  const { [key]: before, ...others } = readGateMemory(root).results;
  const fresh = result.fresh || (before?.fresh && before.passed === result.passed);
  const newest = [...Object.entries(others), [key, { ...result, fresh, at: isoTime() }]].slice(-MOST_RESULTS);
  updateGateMemory(root, { results: Object.fromEntries(newest) });
  if (!result.passed || before?.passed !== false || result.fresh || before.fresh) return;

  const { tests = [] } = before;
  const known = flakyGates(root).find((flake) => flake.gate === gate);
  const allTests = unique([...tests, ...(known?.tests ?? [])]).slice(0, MOST_TESTS);
  const flake = { gate, tests: allTests, count: (known?.count ?? 0) + 1, at: isoTime() };
  updateGateMemory(root, { flaky: [...flakyGates(root).filter((other) => other.gate !== gate), flake] });
  const text = `found that the gate ${gate} is flaky: it failed and then passed on the same files`;
  record(context, {
    type: 'gate.flaky',
    task,
    text: tests.length > 0 ? `${text} (${listSome(tests, 3)})` : text,
    gate,
    tests,
  });
}

function memoryPath(root: string): string {
  return livePath(root, 'gate-results.json');
}
