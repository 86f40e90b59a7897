/** All output passes through here, and so through `printable`. */
import { writeAll } from '../../platform/process/stdio.js';
import { printable } from '../../platform/text/terminal.js';

export function print(text: string): void {
  if (text !== '') writeAll(1, `${printable(text)}\n`);
}

export function printJson(value: unknown): void {
  // JSON.stringify leaves a few control characters as they are. `printable` writes them as JSON's own escapes.
  print(JSON.stringify(value ?? null));
}

export function narrate(text: string): void {
  writeAll(2, `${printable(text)}\n`);
}

export function isTerminal(): boolean {
  return process.env.TERM !== 'dumb' && process.stdin.isTTY === true && process.stdout.isTTY === true;
}

/** Draws a progress bar on a terminal for long work, and erases it when the work is done. */
export function drawProgress(done: number, total: number): void {
  const [percent, before] = [done, done - 1].map((count) => Math.floor((100 * count) / total)) as [number, number];
  if (total < 500 || percent === before || !process.stderr.isTTY) return;
  writeAll(2, done < total ? `\r${'█'.repeat(percent / 4).padEnd(25, '░')} ${percent}%` : `\r${' '.repeat(30)}\r`);
}
