// biome-ignore-all lint/suspicious/noControlCharactersInRegex: control characters are this file's subject

/** Shows control characters and direction overrides as text, so that nothing printed can drive the terminal. */
export function printable(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(/[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, toEscape);
}

/** A character as JSON and YAML escape it. */
export function toEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Drops the colours and cursor moves from a program's output. */
export function stripEscapes(text: string): string {
  return text.replace(/\x1b\[[0-?]*[ -/]*[@-~]/g, '');
}

export function oneLine(text: string, maxLength: number = Number.POSITIVE_INFINITY): string {
  const line = text.replace(/\s+/g, ' ').trim();
  return line.length > maxLength ? `${line.slice(0, maxLength - 1)}…` : line;
}

export function indent(text: string, spaces = 2): string {
  return text.replace(/^(?=.)/gm, ' '.repeat(spaces));
}

/** Joins texts with blank lines, and leaves out those that are empty or absent. */
export function paragraphs(...texts: unknown[]): string {
  return texts.filter(Boolean).join('\n\n');
}

/** Rows as aligned columns, one line each. A column that is empty throughout is left out. */
export function table(rows: string[][]): string {
  const cells = rows.map((row) => row.map((cell) => printable(oneLine(cell))));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }

  const align = (row: string[]): string[] =>
    row.flatMap((cell, column) => (widths[column] ? [cell.padEnd(Math.min(widths[column], 60))] : []));
  return cells.map((row) => align(row).join('  ').trimEnd()).join('\n');
}

export function clip(text: string, length: number, keepEnd = false): string {
  if (text.length <= length) return text;

  const kept = Math.max(0, Math.floor(length) - 3);
  return keepEnd ? `[…]${text.slice(text.length - kept)}` : `${text.slice(0, kept)}[…]`;
}
