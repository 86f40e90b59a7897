/** One screenful: the header, what needs you, the view, and the line at the bottom. */

import type { OpenCard } from '../../features/board/card.js';
import { toDroverError } from '../../platform/errors.js';
import { oneLine } from '../../platform/text/terminal.js';
import { renderFacts, renderFigures, renderHosts, renderSections } from '../render/board.js';
import { renderBar, renderNeed } from '../render/report.js';
import { ACTIONS } from './actions.js';
import { drawColumns } from './columns.js';
import { fit, type Line, spread, type Tone, textOf, widthOf, windowStart, wrap } from './lines.js';
import { type Panel, type Row, type State, subjectOf, VIEWS } from './state.js';

const MOVES = [
  ['←↓↑→ hjkl', 'move; also g, G, PgUp and PgDn'],
  ['Enter Esc', 'open a card, and go back'],
  ['1-7 Tab', 'change the view'],
  ['n', 'open the next thing that needs you'],
  ['/', 'filter by id, title, agent, status or label'],
  ['q', 'leave'],
];
const HEALTH_TONES = { healthy: 'good', warning: 'alert', critical: 'bad' } as const;
const DIFF_TONES: [RegExp, Tone][] = [
  [/^(diff |--- |\+\+\+ |# )/, 'strong'],
  [/^@@/, 'accent'],
  [/^\+/, 'good'],
  [/^-/, 'bad'],
];

export function drawFrame(state: State, width: number, height: number): Line[] {
  const hosts = renderHosts(state.sight.board).join('  ·  ');
  const brief = (text: string, tone?: Tone): Line[] => paragraph(text, width, tone).slice(0, 3);
  const top = [
    drawHeader(state, width),
    ...(hosts ? brief(hosts, 'faint') : []),
    drawTabs(state, width),
    ...drawNeeds(state, width, height),
    [],
  ];
  const { notice, prompt } = state;
  const bottom = notice && !prompt ? brief(...notice) : [drawBottom(state, width)];
  const room = Math.max(3, height - top.length - bottom.length);
  const body = state.overlay
    ? drawOverlay(state, state.overlay, width, room)
    : state.view === 'Board'
      ? drawKanban(state, width, room)
      : drawList(state, width, room);

  const filled = Array.from({ length: room }, (_, row) => body[row] ?? []);
  return [...top, ...filled, ...bottom].slice(-height).map((line) => fit(line, width));
}

function drawHeader({ sight: { board } }: State, width: number): Line {
  const { counts, overall_health, reconciler, target } = board;
  const isWide = width >= 100;
  const bar = renderBar(counts.done, counts.total - counts.cancelled, isWide ? 20 : 6);
  const name: Line = width >= 80 ? [[' drover ', 'strong'], [oneLine(target, 20), 'faint'], [' ']] : [];
  const watcher: Line = reconciler ? [] : [[isWide ? 'no watcher is running  ' : 'no watcher  ', 'alert']];
  const left: Line = [...name, [` ${bar} `, 'good'], [renderFigures(board).join('  ')]];
  return spread(left, [...watcher, [`${overall_health} `, HEALTH_TONES[overall_health]]], width);
}

function drawTabs({ view, filter }: State, width: number): Line {
  const tabs = VIEWS.map((name, index): Line[number] => [
    width >= 80 ? ` ${index + 1} ${name} ` : ` ${name} `,
    name === view ? 'selected' : 'faint',
  ]);
  return filter ? spread(tabs, [[`/${oneLine(filter, 12)} `, 'accent']], width) : tabs;
}

function drawNeeds({ sight: { board, fault } }: State, width: number, height: number): Line[] {
  if (fault) return [[[` This is out of date: ${fault.message}`, 'bad']]];
  if (board.attention.length === 0) return [[[' Nothing needs you.', 'faint']]];

  const shown = board.attention.slice(0, Math.max(2, Math.floor(height / 8)));
  const more = board.attention.length - shown.length;
  return shown.map((need, index) => {
    const label = index === 0 ? ` Needs you ` : ' '.repeat(11);
    const text: Line = [
      [label, 'strong'],
      [renderNeed(need), need.kind === 'failed' || need.kind === 'invalid' ? 'bad' : 'alert'],
    ];
    return spread(text, [[more > 0 && index === shown.length - 1 ? `+${more} ` : '', 'strong']], width);
  });
}

function drawKanban(state: State, width: number, height: number): Line[] {
  if (state.columns.some(({ cards }) => cards.length > 0)) return drawColumns(state, width, height);
  const text = state.filter ? ' No task matches. Esc clears the filter.' : ' No tasks yet. Press a to add one.';
  return [[[text, 'faint']]];
}

function drawList({ rows, rowIndex, view }: State, width: number, height: number): Line[] {
  if (rows.length === 0) return [[[` Nothing in ${view.toLowerCase()}.`, 'faint']]];

  const panel = panelOf(rows[rowIndex]);
  const wanted = panel ? wrap(panel.isTail ? panel.text.slice(-20_000) : panel.text.slice(0, 20_000), width - 2) : [];
  const room = panel ? Math.min(rows.length, Math.max(Math.floor(height / 2), height - 2 - wanted.length)) : height;
  const start = windowStart(rowIndex, rows.length, room);
  const list = rows.slice(start, start + room).map(({ line }, offset): Line => {
    if (start + offset !== rowIndex) return indented(line);
    return [
      ['▌', 'accent'],
      [textOf(line), 'selected'],
    ];
  });
  if (!panel) return list;

  const text = panel.isTail ? wanted.slice(-Math.max(1, height - room - 2)) : wanted;
  return [...list, [], heading(panel.title, width), ...text.map(indented)];
}

function panelOf(row: Row | undefined): Panel | undefined {
  try {
    return row?.more?.();
  } catch (error) {
    return { title: 'Not available', text: toDroverError(error).message };
  }
}

/** Also limits `overlay.scroll` to the length of the text, which is known only here. */
function drawOverlay(state: State, overlay: NonNullable<State['overlay']>, width: number, height: number): Line[] {
  const { card, task } = overlay;
  const lines =
    task === undefined ? drawHelp(width) : card ? drawCard(state, card, width) : [[[` ${task}`, 'faint']] as Line];
  overlay.scroll = Math.max(0, Math.min(overlay.scroll, lines.length - height));

  const below = lines.length - overlay.scroll - height;
  const shown = lines.slice(overlay.scroll, overlay.scroll + height);
  return below > 0 ? shown.with(-1, [[` ↓ ${below + 1} more lines`, 'faint']]) : shown;
}

function drawCard({ sight }: State, card: OpenCard, width: number): Line[] {
  const { id, title } = card.task;
  const need = sight.board.attention.find(({ task, kind }) => task === id && ['stalled', 'dialog'].includes(kind));
  const diff = card.patch
    .split('\n')
    .map((text): Line => [[' '], [text, DIFF_TONES.find(([shape]) => shape.test(text))?.[1]]]);

  return [
    ...paragraph(`${id}  ${title}`, width, 'strong'),
    ...paragraph(renderFacts(card), width, 'faint'),
    ...(need ? paragraph(`${need.reason}. ${need.hint}`, width, 'alert') : []),
    ...renderSections(card).flatMap(([name, text]) => [[], heading(name, width), ...paragraph(text, width)]),
    ...(card.patch ? [[], heading('Diff', width), ...diff] : []),
  ];
}

function drawHelp(width: number): Line[] {
  const keys = [...MOVES, ...ACTIONS.map(({ key, help }) => [key, help])];
  return [
    heading('Keys', width),
    ...keys.map(([key = '', help = '']): Line => [[` ${key.padEnd(11)}`, 'accent'], [help]]),
  ];
}

/** Offers the keys that apply to what is selected, as many as fit. */
function drawBottom(state: State, width: number): Line {
  const { prompt, overlay, isRun } = state;
  if (prompt) {
    const label = ` ${oneLine(prompt.label, prompt.isKey ? width : Math.floor(width * 0.6))} `;
    let typed = [...prompt.text].slice(-width);
    while (typed.length > 0 && widthOf(label + typed.join('')) >= width) typed = typed.slice(1);
    return [[label, 'strong'], [typed.join('')], [' ', 'selected']];
  }

  const subject = subjectOf(state);
  const offered = ACTIONS.filter((action) => action.isOffered?.(subject)).map(({ key, name }) => [key, name]);
  const needs = state.sight.board.attention.length > 0 ? [['n', 'needs you']] : [];
  const hints = [overlay ? ['Esc', 'back'] : ['Enter', 'open'], ...offered, ...needs, ['/', 'filter'], ['a', 'add']];
  const always = [
    ['?', 'keys'],
    ['q', isRun ? 'hide' : 'quit'],
  ];

  const draw = (some: string[][]): Line =>
    some.flatMap(
      ([key = '', name]): Line => [
        [` ${key}`, 'accent'],
        [` ${name} `, 'faint'],
      ],
    );
  while (hints.length > 0 && textOf(draw([...hints, ...always])).length > width) hints.pop();
  return draw([...hints, ...always]);
}

function heading(title: string, width: number): Line {
  const text = ` ${oneLine(title, width - 8)} `;
  return [
    [text, 'strong'],
    ['─'.repeat(Math.max(0, width - widthOf(text) - 1)), 'faint'],
  ];
}

function paragraph(text: string, width: number, tone?: Tone): Line[] {
  return wrap(text.slice(0, 100_000), width - 2, tone).map(indented);
}

function indented(line: Line): Line {
  return [[' '], ...line];
}
