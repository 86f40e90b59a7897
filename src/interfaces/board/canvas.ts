/**
 * Takes whole frames, and repaints only the rows that differ. Ink's own writer clears the terminal for a frame that
 * fills it, which flickers, and moves the cursor by steps, which a resize throws out.
 */
import { Writable } from 'node:stream';

/** The alternate screen, no cursor, marked pastes, and no wrapping, so that a glyph wider than we think moves no row. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?2004h\x1b[?7l\x1b[2J';
const LEAVE = '\x1b[0m\x1b[?2004l\x1b[?7h\x1b[?25h\x1b[?1049l';
/** Synchronized output: a terminal that supports these codes shows a frame all at once. */
const [BEGIN, END] = ['\x1b[?2026h', '\x1b[?2026l'];

export class Canvas extends Writable {
  private painted: string[] | undefined = [];
  private size = '';

  constructor(private readonly terminal: NodeJS.WriteStream) {
    super({ decodeStrings: false });
    terminal.write(ENTER);
  }

  get columns(): number {
    return this.terminal.columns || 80;
  }

  get rows(): number {
    return this.terminal.rows || 24;
  }

  override _write(frame: string, _encoding: string, done: () => void): void {
    const size = `${this.columns}x${this.rows}`;
    const before = size === this.size ? this.painted : [];
    const rows = frame.split('\n');
    const changes = rows
      .map((row, index) => (row === before?.[index] ? '' : `\x1b[${index + 1}H\x1b[2K${row}`))
      .join('');

    if (this.painted && frame !== '' && changes !== '') {
      this.terminal.write(BEGIN + changes + END);
      [this.painted, this.size] = [rows, size];
    }
    done();
  }

  readonly restore = (): void => {
    if (this.painted) this.terminal.write(LEAVE);
    this.painted = undefined;
  };
}
