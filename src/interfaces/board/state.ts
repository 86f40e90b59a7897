/** The board's state. `sight` holds what was read from the files; the rest is the user's view and selection. */
import type { Card, Column } from '../../features/board/board.js';
import type { OpenCard } from '../../features/board/card.js';
import type { Sight } from '../../features/board/follow.js';
import type { Line, Span } from './lines.js';

export const VIEWS = ['Board', 'Agents', 'Claims', 'Queue', 'Mail', 'Events', 'Graph'] as const;
export type View = (typeof VIEWS)[number];

export interface Row {
  /** Identifies the row, so that the cursor stays on it while the list changes. */
  key: string;
  line: Line;
  task?: string;
  agent?: string;
  message?: string;
  /** Shown under the list while the row is selected. */
  more?: () => Panel;
}

export interface Panel {
  title: string;
  text: string;
  /** Whether to show the end of the text instead of its start. */
  isTail?: boolean;
}

export interface Prompt {
  label: string;
  text: string;
  /** Whether a single key press answers the prompt. */
  isKey?: boolean;
  onChange?: (text: string) => void;
  answer: (text: string | undefined) => void;
}

export interface State {
  sight: Sight;
  view: View;
  filter: string;
  /** The board's columns and the view's rows, as the filter leaves them. */
  columns: Column[];
  rows: Row[];
  column: number;
  /** The selected card of each column, and the selected row. */
  cardIndexes: number[];
  rowIndex: number;
  /** The open card or the help, which covers the view. */
  overlay?: { card?: OpenCard; task?: string; scroll: number };
  prompt?: Prompt;
  notice?: Span;
  /** Whether `drover run` opened this board. */
  isRun: boolean;
}

export function selectedCard({ columns, column, cardIndexes }: State): Card | undefined {
  return columns[column]?.cards[cardIndexes[column] ?? 0];
}

/** What a key acts on. */
export interface Subject extends Pick<Row, 'task' | 'agent' | 'message'> {
  card?: Card;
  /** The submitted commit that is on show. */
  commit?: string;
}

export function subjectOf(state: State): Subject {
  const row = state.view === 'Board' || state.overlay ? undefined : state.rows[state.rowIndex];
  const task = state.overlay ? state.overlay.task : state.view === 'Board' ? selectedCard(state)?.id : row?.task;
  const card = state.sight.board.columns.map(({ cards }) => cards.find(({ id }) => id === task)).find(Boolean);
  return {
    card,
    task,
    agent: row?.agent ?? card?.agent,
    message: row?.message,
    commit: state.overlay?.card?.commit ?? card?.commit,
  };
}

/** False if no card that passes the filter has this id. */
export function selectCard(state: State, id: string | undefined): boolean {
  for (const [column, { cards }] of state.columns.entries()) {
    const index = cards.findIndex((card) => card.id === id);
    if (index < 0) continue;
    [state.column, state.cardIndexes[column]] = [column, index];
    return true;
  }
  return false;
}

export function moveBy(state: State, steps: number): void {
  const within = (index: number, count: number): number => Math.max(0, Math.min(index + steps, count - 1));
  const { overlay, columns, column, cardIndexes } = state;

  if (overlay) overlay.scroll = within(overlay.scroll, Number.MAX_SAFE_INTEGER);
  else if (state.view === 'Board')
    cardIndexes[column] = within(cardIndexes[column] ?? 0, columns[column]?.cards.length ?? 0);
  else state.rowIndex = within(state.rowIndex, state.rows.length);
}

/** Moves to the next column on one side, skipping empty columns. */
export function moveAcross(state: State, step: 1 | -1): void {
  let column = state.column + step;
  while (state.columns[column]?.cards.length === 0) column += step;
  if (state.columns[column] && !state.overlay) state.column = column;
}
