/** The board's wording, and the whole of it as plain text. */

import type { Board, Card } from '../../features/board/board.js';
import type { OpenCard } from '../../features/board/card.js';
import { plural } from '../../platform/text/names.js';
import { indent, oneLine, paragraphs, table } from '../../platform/text/terminal.js';
import { formatDuration } from '../../platform/time.js';
import { renderAttention, renderBar, renderFindings } from './report.js';

const MOST_CARDS = 30;

export function renderAge(time: string | undefined): string {
  const ms = Date.now() - Date.parse(time ?? '');
  return Number.isNaN(ms) ? '' : formatDuration(ms);
}

export function renderHosts({ hosts = [] }: Board): string[] {
  return hosts.map(
    ({ name, state, tasks }) =>
      `${name} ${state.replace('_', ' ')}${tasks.length > 0 ? `, ${plural(tasks.length, 'task')}` : ''}`,
  );
}

/** Progress, agents and cost. Cost is left out while nothing is spent and no budget is set. */
export function renderFigures({ counts, agents, spent, budget }: Board): string[] {
  const limited = (used: string, limit: string | undefined, unit = ''): string =>
    `${used}${limit === undefined ? '' : ` of ${limit}`}${unit}`;
  const short = new Intl.NumberFormat('en', { notation: 'compact' }).format;
  const costs = [
    (spent.usd || budget.usd) && limited(`$${spent.usd.toFixed(2)}`, budget.usd ? `$${budget.usd}` : undefined),
    (budget.tokens || (spent.tokens && !spent.usd)) &&
      limited(short(spent.tokens), budget.tokens ? short(budget.tokens) : undefined, ' tokens'),
    budget.minutes && limited(spent.minutes.toFixed(0), `${budget.minutes}`, ' min'),
  ].filter(Boolean);

  const progress = `${counts.done}/${counts.total - counts.cancelled}`;
  return [progress, plural(agents.length, 'agent'), ...(costs.length > 0 ? [`${costs.join(', ')} today`] : [])];
}

export function renderFacts({ task, checklist, cost_usd, tokens }: OpenCard): string {
  const facts = [
    task.ready ? 'ready' : task.status.replace('_', ' '),
    `priority ${task.priority}`,
    task.owner,
    task.needs.length > 0 && `needs ${task.needs.join(', ')}`,
    task.files.length > 0 && `files ${task.files.join(', ')}`,
    checklist.total > 0 && `${checklist.done} of ${checklist.total} checked`,
    cost_usd && `$${cost_usd.toFixed(2)}`,
    tokens && `${tokens} tokens`,
  ];
  return facts.filter(Boolean).join(' · ');
}

/** Headings and texts, without those that are empty. The diff is left to the caller, who colours it. */
export function renderSections(card: OpenCard): [string, string][] {
  const { task, question, attempts, gate_log } = card;
  const { problem, failure } = task;
  const sections: [string, string | undefined][] = [
    ['Cannot be read', problem && `${problem.file}:${problem.line ?? 1}: ${problem.message}\n${problem.hint}`],
    [`Question from ${question?.from}`, question?.text],
    ['Task', paragraphs(task.body.trim(), task.run && `$ ${task.run}`)],
    ['Worth a look', renderFindings(card).join('\n')],
    ['Notes', task.notes],
    ['Attempts', attempts.map(({ at, text }) => `${renderAge(at)} ago: ${text}`).join('\n')],
    ['Gate log', gate_log],
    ['Last failure', gate_log === undefined ? failure && `${failure.summary}\n${failure.output}` : undefined],
  ];
  return sections.flatMap(([heading, text]) => (text?.trim() ? [[heading, text.trimEnd()] as [string, string]] : []));
}

function toRow({ id, title, agent = '', since, note = '' }: Card): string[] {
  return [id, oneLine(title, 60), agent, renderAge(since), oneLine(note, 60)];
}

export function renderBoard(board: Board): string {
  const { counts, columns, attention, overall_health, reconciler } = board;
  const bar = renderBar(counts.done, counts.total - counts.cancelled);
  const watcher = reconciler ? 'running' : 'no watcher';
  const heading = [bar, ...renderFigures(board), overall_health, watcher, ...renderHosts(board)].join('  ');

  const lists = columns.map(({ name, cards }) => {
    const rows = cards.slice(0, MOST_CARDS).map(toRow);
    const more = cards.length > MOST_CARDS ? `and ${cards.length - MOST_CARDS} more` : '';
    return [`${name} (${cards.length})`, indent(table(rows)), indent(more)].filter(Boolean).join('\n');
  });
  return paragraphs(heading, renderAttention(attention), ...lists);
}
