/** Draws the kanban columns. Only the cards in view are laid out, so the cost does not grow with the backlog. */
import type { Card, Column } from '../../features/board/board.js';
import { renderAge } from '../render/board.js';
import { fit, type Line, type Span, spread, type Tone, windowStart } from './lines.js';
import type { State } from './state.js';

const NARROWEST = 19;
/** An empty column needs room only for its heading. */
const EMPTY_WIDTH = 11;
const CARD_HEIGHT = 3;
const ROOMY_HEIGHT = 13;

export function drawColumns({ columns, column: chosen, cardIndexes }: State, width: number, height: number): Line[] {
  const least = columns.map(({ cards }) => (cards.length > 0 ? NARROWEST : EMPTY_WIDTH));
  const [first, last] = rangeAround(chosen, least, width);
  const shown = columns.slice(first, last + 1);
  const isPartial = shown.length < columns.length;

  const filled = shown.filter(({ cards }) => cards.length > 0).length;
  const share = filled > 0 ? (width - (shown.length - filled) * EMPTY_WIDTH) / filled : 0;
  const even = width / shown.length;
  const drawn = shown.map((column, index) => {
    // Where there is room for all, the columns keep their places as cards move.
    const own = even >= NARROWEST + 4 || filled === 0 ? even : column.cards.length > 0 ? share : EMPTY_WIDTH;
    const at = first + index;
    return drawColumn(column, cardIndexes[at] ?? 0, at === chosen, Math.floor(own), height - Number(isPartial));
  });

  const lines = (drawn[0] ?? []).map((_, row) => drawn.flatMap((column) => column[row] ?? []));
  const names = (some: Column[]): string => some.map(({ name, cards }) => `${name} ${cards.length}`).join('  ');
  const before = first > 0 ? `‹ ${names(columns.slice(0, first))}` : '';
  const after = last < columns.length - 1 ? `${names(columns.slice(last + 1))} ›` : '';
  return isPartial ? [...lines, [[` ${before}`.padEnd(width - after.length - 1) + after, 'faint']]] : lines;
}

/** As many neighbours of the chosen column as fit. */
function rangeAround(chosen: number, widths: number[], room: number): [number, number] {
  let [first, last, used] = [chosen, chosen, widths[chosen] ?? 0];
  for (let size = 0; size !== last - first + 1; ) {
    size = last - first + 1;
    if (used + (widths[last + 1] ?? room) <= room) used += widths[++last] ?? 0;
    if (used + (widths[first - 1] ?? room) <= room) used += widths[--first] ?? 0;
  }
  return [first, last];
}

function drawColumn({ name, cards }: Column, index: number, isChosen: boolean, width: number, height: number): Line[] {
  const gap = height >= ROOMY_HEIGHT ? 1 : 0;
  const room = Math.max(1, Math.floor((height - 2 + gap) / (CARD_HEIGHT + gap)));
  const start = windowStart(index, cards.length, room);
  const inner = width - 2;

  const count = cards.length > room && isChosen ? `${index + 1}/${cards.length}` : `${cards.length}`;
  const lines: Line[] = [
    [[' '], [name, cards.length > 0 ? 'strong' : 'faint'], [` ${count}`, 'faint']],
    [[` ${(isChosen ? '━' : '─').repeat(inner)}`, isChosen ? 'accent' : 'faint']],
    ...cards
      .slice(start, start + room)
      .flatMap((card, offset) => [
        ...drawCard(card, isChosen && start + offset === index, inner),
        ...(gap ? [[]] : []),
      ]),
  ];
  return Array.from({ length: height }, (_, row) => fit(lines[row] ?? [], width));
}

function drawCard(card: Card, isSelected: boolean, width: number): Line[] {
  const { id, title, status, priority, agent, since, note, needs_you } = card;
  const isOver = status === 'done' || status === 'cancelled';
  const tone: Tone =
    status === 'failed' || status === 'invalid' ? 'bad' : needs_you ? 'alert' : isOver ? 'faint' : 'accent';
  const edge: Span = isSelected ? ['▌', 'accent'] : [' '];

  const age = renderAge(since);
  const heading: Line = [[`${needs_you ? '! ' : ''}${id}`, isSelected ? 'selected' : tone]];
  const rank: Line = priority !== 2 && !isOver ? [[`P${priority} `, priority < 2 ? 'strong' : 'faint']] : [];
  const remark = [agent, note].filter(Boolean).join(': ');
  return [
    [edge, ...spread(heading, [[age, 'faint']], width)],
    [edge, ...fit([...rank, [title, isSelected ? 'strong' : undefined]], width)],
    [edge, ...fit([[remark, needs_you ? tone : 'faint']], width)],
  ];
}
