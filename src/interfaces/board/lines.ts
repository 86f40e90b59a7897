/** Styled text that is measured in terminal cells. Whatever passes through `fit` cannot drive the terminal. */
import stringWidth from 'string-width';
import { printable } from '../../platform/text/terminal.js';

export type Tone = 'strong' | 'faint' | 'good' | 'bad' | 'alert' | 'accent' | 'selected';
export type Span = readonly [text: string, tone?: Tone];
export type Line = Span[];

const PLAIN = /^[ -~]*$/;
let segmenter: Intl.Segmenter | undefined;

export function widthOf(text: string): number {
  return PLAIN.test(text) ? text.length : stringWidth(text);
}

/** Exactly `width` cells: padded, or cut with an ellipsis. */
export function fit(line: Line, width: number): Line {
  const fitted: Line = [];
  let left = width;

  for (const [raw, tone] of line) {
    // No cell holds more than a few characters, so the rest of a very long text is never measured.
    const text = visible(raw.slice(0, width * 16));
    const cells = widthOf(text);
    if (cells > left) {
      const cut = left > 0 ? `${take(text, left - 1)}…` : '';
      return [...fitted, [cut, tone], [' '.repeat(left - widthOf(cut))]];
    }
    fitted.push([text, tone]);
    left -= cells;
  }
  return [...fitted, [' '.repeat(left)]];
}

/** The right part is dropped if it would leave the left too little. */
export function spread(left: Line, right: Line, width: number): Line {
  const cells = widthOf(visible(textOf(right)));
  return cells === 0 || cells > width / 2
    ? fit(left, width)
    : [...fit(left, width - cells - 1), [' '], ...fit(right, cells)];
}

/** Breaks at spaces where it can. */
export function wrap(text: string, width: number, tone?: Tone): Line[] {
  return text.split(/\r?\n/).flatMap((paragraph) => {
    const lines: Line[] = [];
    let rest = visible(paragraph);
    do {
      const most = take(rest, width) || rest.slice(0, 2);
      const space = most.length < rest.length ? most.lastIndexOf(' ') : -1;
      const part = space > 0 ? most.slice(0, space + 1) : most;
      lines.push([[part, tone]]);
      rest = rest.slice(part.length);
    } while (rest !== '');
    return lines;
  });
}

/** The first of `count` items to show in `room`, so that the one at `index` is in view. */
export function windowStart(index: number, count: number, room: number): number {
  return Math.max(0, Math.min(index - Math.floor(room / 2), count - room));
}

export function textOf(line: Line): string {
  return line.map(([text]) => text).join('');
}

function visible(text: string): string {
  return PLAIN.test(text) ? text : printable(text.replaceAll('\t', '    ')).replace(/[\n\u2028\u2029]/g, ' ');
}

function take(text: string, cells: number): string {
  const start = text.slice(0, cells * 16);
  if (PLAIN.test(start)) return start.slice(0, cells);

  segmenter ??= new Intl.Segmenter();
  let used = 0;
  for (const { segment, index } of segmenter.segment(start)) {
    used += widthOf(segment);
    if (used > cells) return start.slice(0, index);
  }
  return start;
}
