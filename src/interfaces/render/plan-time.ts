import type { PlanTime, Setting } from '../../features/upkeep/plan-time.js';
import { USES, type Use } from '../../features/upkeep/timeline.js';
import { listSome } from '../../platform/text/names.js';
import { paragraphs, table } from '../../platform/text/terminal.js';
import { formatDuration } from '../../platform/time.js';

const LABELS: Record<Use, string> = {
  working: 'working',
  need: 'waiting for a need',
  claim: 'waiting for a claim',
  job: 'waiting for a job',
  queue: 'waiting for the gates',
  gates: 'in the gates',
  person: 'waiting for a person',
  other: 'other waiting',
};

const ADVICE: Record<Setting, string> = {
  ahead: 'Set `ahead: true`, so that a task starts while its needs are in the gates',
  'land.parallel': 'Raise `land.parallel`, so that the gates test more work at once',
  jobs: 'Raise `jobs`, so that more tasks work at once',
  files: 'Give the tasks narrower `files`, so that they do not take turns',
};

export function renderPlanTime({ seconds, chain, on_chain, all_tasks, advice }: PlanTime): string {
  if (chain.length === 0) return 'None of its tasks has been worked on yet.';

  const rows = USES.filter((use) => all_tasks[use] > 0).map((use) => [
    LABELS[use],
    on_chain[use] > 0 ? format(on_chain[use]) : '-',
    format(all_tasks[use]),
  ]);
  const lines = advice.map((each) => `${ADVICE[each.setting]}: saves up to ${format(each.seconds)}.`);
  return paragraphs(
    `It took ${format(seconds)}. The chain that ended last: ${listSome(chain)}.`,
    table([['', 'on that chain', 'all tasks'], ...rows]),
    lines.join('\n') || 'No setting would save much of this time.',
  );
}

function format(seconds: number): string {
  return formatDuration(seconds * 1000);
}
