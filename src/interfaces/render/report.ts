import type { Summary } from '../../engine/reconciler/run.js';
import type { Report } from '../../engine/reporting/health.js';
import type { Counts } from '../../engine/reporting/report.js';
import type { Attention } from '../../engine/rules/snapshot.js';
import { listSome, plural } from '../../platform/text/names.js';
import { indent, oneLine, paragraphs, table } from '../../platform/text/terminal.js';
import { formatDuration } from '../../platform/time.js';
import type { Flake } from '../../records/work/gate-results.js';
import type { Findings } from '../../records/work/queue.js';

const MOST_ROWS = 20;
const OUTPUT_LINES = 12;

export function renderReport(report: Report): string {
  const { root, target, reconciler, counts, agents, queue, paused, attention, overall_health } = report;
  const { hosts = [], repos = [], recommendations } = report;
  const advice = recommendations.filter(({ action }) => ['reassign', 'release', 'break_deadlock'].includes(action));
  const driver = reconciler ? `drover is running (process ${reconciler}).` : 'drover is not running.';
  const canMove = !reconciler && counts.ready + counts.landing + agents.filter((worker) => worker.runtime).length > 0;

  return paragraphs(
    `${root}/.plans, landing on ${target}\n${driver}${canMove ? ' `drover run` goes on with the work.' : ''}`,
    `${renderCounts(counts)}. Health: ${overall_health}.`,
    section('Plans', report.plans, ({ id, title, done, total }) => [
      id,
      renderBar(done, total),
      `${done}/${total}`,
      oneLine(title, 60),
    ]),
    section('Machines', hosts, ({ name, state, tasks }) => [name, state.replace('_', ' '), listSome(tasks)]),
    section('Repositories', repos, (repo) => [
      repo.name,
      repo.reconciler ? 'running' : 'not running',
      renderCounts(repo.counts),
    ]),
    section('Working', agents, ({ agent, task, state, attempt, started, say = '' }) => [
      agent,
      task,
      state.replace('_', ' '),
      started ? formatDuration(Date.now() - Date.parse(started)) : '',
      attempt && attempt > 1 ? `attempt ${attempt}` : '',
      say,
    ]),
    section('Waiting to land', queue, (task) => [task]),
    section('Paused', paused, ({ runtime, until, reason }) => [runtime, `until ${until}`, reason]),
    renderFlakes(report.flaky),
    renderAttention(attention),
    section('Worth a look', advice, ({ target: who, reason }) => [who, reason]),
  );
}

export function renderSummary(summary: Summary): string {
  const { target, landed, attention, waiting } = summary;
  const branches = new Set([...landed.flatMap(({ branch }) => branch ?? []), undefined]);
  const landings = [...branches].map((branch) => {
    const tasks = landed.filter((task) => task.commit && task.branch === branch);
    const heading = `Landed ${plural(tasks.length, 'task')} on ${branch ?? target}`;
    return section(heading, tasks, ({ id, commit = '', title }) => [id, commit.slice(0, 7), oneLine(title, 70)]);
  });
  const unchanged = landed.filter(({ commit }) => commit === undefined);
  const unfinished = section('Not finished', waiting, ({ task, reason }) => [task, reason]);
  const findings = landed.flatMap((task) => renderFindings(task).map((line) => [task.id, line]));
  return paragraphs(
    ...landings,
    section(
      `Finished ${plural(unchanged.length, 'task')} that changed no code`,
      unchanged,
      ({ id, title, summary }) => [id, oneLine(summary ?? title, 100)],
    ),
    section('Worth a look', findings, (row) => row),
    section('Dependencies have changed. In your checkout, run', summary.follow_up ?? [], (command) => [command]),
    renderAttention(attention),
    unfinished,
    closingLine(summary),
  );
}

export function renderFindings({ outside, weakens = [] }: Findings): string[] {
  const changed = outside ? [`changes outside its files: ${listSome(outside, 10)}`] : [];
  return [...weakens, ...changed].map((line) => oneLine(line));
}

function renderFlakes(flaky: Flake[]): string {
  return section('Flaky gates, in the last week', flaky, ({ gate, count, tests }) => [
    gate,
    plural(count, 'time'),
    oneLine(listSome(tests, 3)),
  ]);
}

function closingLine({ target, interrupted, landed, attention, waiting, counts }: Summary): string {
  if (interrupted) return 'Stopped. All work is kept, and `drover run` resumes it.';
  if (attention.length > 0) return '';
  if (waiting.length > 0) return 'When these can move, `drover run` goes on.';
  const last = landed.findLast(({ commit }) => commit);
  if (last) return `All done. To review it: \`git log ${last.branch ?? target}\`.`;
  if (landed.length > 0)
    return `All done, and no code has changed. For what was found: \`drover task show ${landed.at(-1)?.id}\`.`;
  if (counts.total === 0)
    return 'There are no tasks. Add one with `drover task add TITLE`, or give a plan: `drover run plan.md`.';
  if (counts.cancelled === 0) return 'Nothing to do.';
  return `Nothing to do. Cancelled or undone: ${plural(counts.cancelled, 'task')}. \`drover task retry ID\` opens a task or a plan again.`;
}

function renderCounts({ total, done, ...others }: Counts): string {
  const parts = Object.entries(others).flatMap(([name, count]) =>
    count > 0 ? [`${count} ${name.replace('_', ' ')}`] : [],
  );
  return total === 0 ? 'No tasks yet' : [`${done} of ${plural(total, 'task')} done`, ...parts].join(', ');
}

/** A progress bar, which is full only when everything is done. */
export function renderBar(done: number, total: number, width = 20): string {
  const filled = total > 0 ? Math.floor((width * done) / total) : 0;
  return '█'.repeat(filled) + '░'.repeat(width - filled);
}

export function renderNeed({ kind, task, reason }: Attention): string {
  const parts = [reason.startsWith(`${task} `) ? undefined : task, kind === 'failed' ? `failed: ${reason}` : reason];
  return oneLine(parts.filter(Boolean).join(['invalid', 'stalled', 'dialog'].includes(kind) ? ': ' : ' '));
}

export function renderAttention(attention: Attention[]): string {
  const items = attention.slice(0, MOST_ROWS).map((need) => `${renderNeed(need)}\n${renderEvidence(need)}`);
  return items.length > 0 ? `Needs you:\n${indent([...items, ...overflow(attention.length)].join('\n'))}` : '';
}

export function renderEvidence({ output = '', hint }: Pick<Attention, 'output' | 'hint'>): string {
  return [...excerptOf(output).map((line) => `  | ${line.slice(0, 200)}`), indent(hint)].join('\n');
}

/** A test runner ends with its totals, so the first error is shown too. */
function excerptOf(output: string): string[] {
  const lines = output.split('\n').filter((line) => line.trim() !== '');
  const first = lines.findIndex((line) => /\b(\w*Error\b|error:|FAIL|not ok|panicked)/.test(line));
  if (first < 0 || first >= lines.length - OUTPUT_LINES) return lines.slice(-OUTPUT_LINES);
  return [...lines.slice(first, first + OUTPUT_LINES / 2), '…', ...lines.slice(1 - OUTPUT_LINES / 2)];
}

function section<T>(heading: string, items: T[], toRow: (item: T) => string[]): string {
  const rows = table(items.slice(0, MOST_ROWS).map(toRow));
  return items.length > 0 ? `${heading}:\n${indent([rows, ...overflow(items.length)].join('\n'))}` : '';
}

function overflow(count: number): string[] {
  return count > MOST_ROWS ? [`and ${count - MOST_ROWS} more; --json has them all`] : [];
}
