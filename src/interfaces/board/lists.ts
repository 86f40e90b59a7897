/** The rows of every view but the columns, and the filter over both. */

import { latestGate } from '../../engine/gates/run.js';
import { viewQueue } from '../../engine/reporting/queue-view.js';
import { claimsHoldingBack } from '../../engine/reporting/report.js';
import { agentViews } from '../../features/agents/roster.js';
import { peekAt } from '../../features/agents/steer.js';
import type { Sight } from '../../features/board/follow.js';
import { listSome } from '../../platform/text/names.js';
import { oneLine, stripEscapes, table } from '../../platform/text/terminal.js';
import { collisions, isBinding, WAITING } from '../../records/claims/rules.js';
import { mailHistory } from '../../records/mail/history.js';
import { DROVER, HUMAN } from '../../records/project.js';
import { wavesOf } from '../../records/tasks/waves.js';
import { renderAge } from '../render/board.js';
import { renderLiveEvent } from '../render/events.js';
import { renderCriticalPath, renderWaveRows } from '../render/graph.js';
import { type Tone, textOf } from './lines.js';
import { type Row, type State, selectCard, selectedCard, type View } from './state.js';

type Draft = Omit<Row, 'line'> & { cells: string[]; tone?: Tone };

const MOST_MAIL = 200;
const TAIL_LINES = 60;

const ROWS: Record<View, (sight: Sight) => Row[]> = {
  Board: () => [],
  Agents: (sight) => aligned(agentRows(sight)),
  Claims: (sight) => aligned(claimRows(sight)),
  Queue: (sight) => aligned(queueRows(sight)),
  Mail: (sight) => aligned(mailRows(sight)),
  Events: ({ events }) =>
    events
      .toReversed()
      .map((event) => ({ key: event.at + event.text, task: event.task, line: [[renderLiveEvent(event)]] })),
  Graph: graphRows,
};

/** Rebuilds the columns and rows, and keeps the cursor on the same card or row even if that has moved. */
export function refresh(state: State): void {
  const followsNewest = state.view === 'Events' && state.rowIndex === 0;
  const [card, row] = [selectedCard(state), followsNewest ? undefined : state.rows[state.rowIndex]];
  const words = state.filter.toLowerCase().split(' ').filter(Boolean);
  const passes = (text: string): boolean => words.every((word) => text.toLowerCase().includes(word));
  const { board, snapshot } = state.sight;

  state.columns =
    words.length === 0
      ? board.columns
      : board.columns.map(({ name, cards }) => ({
          name,
          cards: cards.filter(({ id, title, agent = '', status }) =>
            passes(`${id} ${title} ${agent} ${status} ${snapshot.backlog.get(id)?.labels ?? ''}`),
          ),
        }));
  state.cardIndexes = state.columns.map(({ cards }, column) =>
    Math.max(0, Math.min(state.cardIndexes[column] ?? 0, cards.length - 1)),
  );
  const firstFilled = state.columns.findIndex(({ cards }) => cards.length > 0);
  if (!selectCard(state, card?.id) && !selectedCard(state)) state.column = Math.max(0, firstFilled);

  state.rows = ROWS[state.view](state.sight).filter(({ line }) => passes(textOf(line)));
  const sameRow = state.rows.findIndex(({ key }) => key === row?.key);
  state.rowIndex = Math.max(0, sameRow);
}

function agentRows({ board, snapshot }: Sight): Draft[] {
  return agentViews(board.root, snapshot.backlog, [...snapshot.agents.values()]).map(
    ({ name, role = '', state, task, seen, say = '', run }) => ({
      key: name,
      agent: name,
      task,
      cells: [name, role, state.replace('_', ' '), task ?? '', renderAge(seen), say],
      tone: state === 'needs_you' || state === 'dead' ? 'alert' : state === 'idle' ? 'faint' : undefined,
      more: () => ({
        title: `Output of ${name}`,
        text: run === undefined ? 'drover did not launch it.' : peekAt(board.root, name, TAIL_LINES).text,
        isTail: true,
      }),
    }),
  );
}

function claimRows({ snapshot }: Sight): Draft[] {
  const { rows, claims = [], rules, backlog } = snapshot;
  const waiting = (who: string, task: string | undefined, holders: typeof claims): Draft[] =>
    holders.map(({ agent, path }) => ({
      key: `${who} ${path}`,
      task,
      agent,
      tone: 'alert',
      cells: [who, `waits for ${agent}`, path],
    }));
  const held =
    claims.length === 0 ? [] : backlog.tasks.filter(({ status }) => status === 'open' || status === 'landing');

  return [
    ...rows
      .filter(({ status }) => status === WAITING)
      .flatMap(({ agent, path }) => waiting(agent, undefined, collisions(claims, agent, [path], rules))),
    ...held.flatMap((task) => waiting(task.id, task.id, claimsHoldingBack(snapshot, task).slice(0, 1))),
    ...rows
      .filter(({ status }) => status !== WAITING)
      .map((row): Draft => {
        const { agent, path, task, status, claimed_at, note = '' } = row;
        const cells = [agent, isBinding(row) ? 'holds' : status, path, task ?? '', renderAge(claimed_at), note];
        return { key: `${agent} ${path} ${status}`, agent, task, cells, tone: isBinding(row) ? undefined : 'faint' };
      }),
  ];
}

function queueRows({ board, snapshot }: Sight): Draft[] {
  const batch = snapshot.progress.stack.map(({ task }) => task);

  return viewQueue(snapshot).map(({ id, status, agent, branch = '', submitted, reason = '' }) => ({
    key: id,
    task: id,
    agent,
    cells: [id, status, branch, renderAge(submitted), reason],
    tone: status === 'testing' ? 'accent' : status === 'queued' ? undefined : 'alert',
    more: () => {
      const gate = latestGate(board.root);
      if (status === 'failed') return { title: reason, text: snapshot.backlog.work.get(id)?.failure?.output ?? '' };
      const title = batch.length > 0 ? `The gate ${gate?.name ?? ''} on ${listSome(batch)}` : 'The last gate';
      return { title, text: stripEscapes(gate?.output ?? 'None has run.'), isTail: true };
    },
  }));
}

function mailRows({ board }: Sight): Draft[] {
  return mailHistory(board.root, { limit: MOST_MAIL })
    .reverse()
    .map(({ id, from, to = '', subject, body, sent, task, state, recipients }) => ({
      key: id,
      task,
      ...(from === DROVER ? {} : { message: id, agent: from }),
      cells: [renderAge(sent), `${from} → ${oneLine(to, 20)}`, state, subject],
      tone: recipients[HUMAN] === 'queued' ? 'strong' : undefined,
      more: () => ({ title: subject, text: body }),
    }));
}

function graphRows({ snapshot: { backlog } }: Sight): Row[] {
  const ids = backlog.tasks.map(({ id }) => id);
  const waves = wavesOf(backlog, ids);
  const [texts, critical] = [renderWaveRows(waves), new Set(waves.critical_path)];
  const more: Row['more'] = () => ({ title: 'What is left', text: renderCriticalPath(waves) });

  return waves.tasks.map(({ id, status }, index) => {
    const tone = critical.has(id) ? 'accent' : status === 'done' ? 'faint' : undefined;
    return { key: id, task: id, more, line: [[texts[index] ?? '', tone]] };
  });
}

function aligned(drafts: Draft[]): Row[] {
  const texts = table(drafts.map(({ cells }) => cells)).split('\n');
  return drafts.map(({ cells: _, tone, ...row }, index) => ({ ...row, line: [[texts[index] ?? '', tone]] }));
}
