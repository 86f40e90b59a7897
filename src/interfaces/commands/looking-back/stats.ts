import { GROUPINGS, type Stats, statsBy, statsOfPlan } from '../../../features/upkeep/stats.js';
import { DroverError } from '../../../platform/errors.js';
import { listSome, plural } from '../../../platform/text/names.js';
import { indent, oneLine, paragraphs, table } from '../../../platform/text/terminal.js';
import { oneOf } from '../../../platform/text/values.js';
import { formatDuration } from '../../../platform/time.js';
import { resolveId } from '../../../records/tasks/backlog.js';
import { type Command, defineCommand, othersFor } from '../../definition/define.js';
import { positional, typed, word } from '../../definition/options.js';
import { renderPlanTime } from '../../render/plan-time.js';

const HEADINGS = ['', 'runs', 'done', 'failed', 'cost', 'tokens', 'agent time', 'cycle time', 'first pass'];

export const stats = defineCommand({
  name: 'stats',
  summary: 'Show cost, cycle time and first-pass rate',
  example: 'drover stats --by plan',
  audience: 'lead',
  isPassive: true,
  options: {
    plan: positional(word('A plan or task: show where its time went, and which setting would help most')),
    by: typed(oneOf(GROUPINGS), `${GROUPINGS.join(', ')}; agent by default`),
  },
  run: ({ plan, by }, call) => {
    if (plan === undefined) return statsBy(call.root, by ?? 'agent', othersFor(call));
    if (by) throw new DroverError('usage', '--by does not go with a plan', `Try: drover stats ${plan}`);
    return [statsOfPlan(call.root, resolveId(call.root, plan))];
  },
  render: (rows) =>
    rows.length > 0
      ? paragraphs(
          table([HEADINGS, ...rows.map(toRow)]),
          renderFlaky(rows),
          rows[0]?.time && renderPlanTime(rows[0].time),
        )
      : 'No runs yet.',
});

export const commands: Command[] = [stats];

function renderFlaky(rows: Stats[]): string {
  const flaky = rows.filter(({ flakes }) => flakes > 0);
  const cells = flaky.map(({ name, flakes, flaky_tests }) => [
    name,
    plural(flakes, 'flake'),
    oneLine(listSome(flaky_tests)),
  ]);
  return flaky.length > 0 ? `Flaky gates:\n${indent(table(cells))}` : '';
}

function toRow(stats: Stats): string[] {
  const { name, runs, done, failed, cost_usd, unknown_cost_runs, tokens, minutes, cycle_seconds, first_pass_rate } =
    stats;
  return [
    ...[name, runs, done, failed].map(String),
    cost_usd === null ? 'unknown' : `$${cost_usd.toFixed(2)}${unknown_cost_runs > 0 ? ' + unknown' : ''}`,
    String(tokens ?? 'unknown'),
    formatDuration(minutes * 60_000),
    cycle_seconds === null ? '-' : formatDuration(cycle_seconds * 1000),
    first_pass_rate === null ? '-' : `${Math.round(first_pass_rate * 100)}%`,
  ];
}
