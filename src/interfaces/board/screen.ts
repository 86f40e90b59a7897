/** The terminal, through Ink: it draws lines and reports keys. Ink is slow to load, so only this file imports it. */

import { PassThrough } from 'node:stream';
import { Box, type Key, render, Text, type TextProps, useInput } from 'ink';
import { createElement, memo, type ReactElement } from 'react';
import { Canvas } from './canvas.js';
import type { Line, Tone } from './lines.js';

export interface Screen {
  draw: (lines: Line[]) => void;
  /** Puts the terminal back as it was. */
  close: () => void;
}

/** Only the terminal's own palette, and of that neither yellow nor blue, which vanish on light or dark themes. */
const STYLES: Record<Tone, TextProps> = {
  strong: { bold: true },
  faint: { dimColor: true },
  selected: { inverse: true },
  good: { color: 'green' },
  bad: { color: 'red' },
  alert: { color: 'magenta' },
  accent: { color: 'cyan' },
};

const NAMES: Partial<Record<keyof Key, string>> = {
  upArrow: 'up',
  downArrow: 'down',
  leftArrow: 'left',
  rightArrow: 'right',
  pageUp: 'pageUp',
  pageDown: 'pageDown',
  home: 'home',
  end: 'end',
  return: 'return',
  escape: 'escape',
  tab: 'tab',
  backspace: 'backspace',
  delete: 'backspace',
};
const CONTROLS: Record<string, string> = {
  '\r': 'return',
  '\n': 'return',
  '\t': 'tab',
  '\x7f': 'backspace',
  '\x03': 'ctrl-c',
};

/** Asynchronous because the binary loads this file as a module of its own. */
export async function loadScreen(): Promise<typeof openScreen> {
  return openScreen;
}

function openScreen(onKeys: (keys: string[]) => void): Screen {
  const { stdin } = process;
  // Raw mode is set first: in a background job, this call is where the system stops the process.
  stdin.setRawMode(true);
  const canvas = new Canvas(process.stdout);
  // Given the real stream, Ink leaves Node reading it, which then steals keys from an editor or from tmux.
  const nothing = (): void => {};
  const keyboard = Object.assign(new PassThrough(), { isTTY: true, setRawMode: nothing, ref: nothing, unref: nothing });
  const forward = (bytes: Buffer): void => void keyboard.write(bytes);
  stdin.on('data', forward).resume();
  const onInput = (input: string, key: Key): void => onKeys(keysOf(input, key));
  const hangUp = (): never => process.exit(129);

  process.on('exit', canvas.restore).on('SIGHUP', hangUp).on('SIGQUIT', hangUp);
  // With `debug`, Ink writes each frame whole and at once, and leaves the cursor alone.
  const options = {
    stdin: keyboard as unknown as NodeJS.ReadStream,
    stdout: canvas as unknown as NodeJS.WriteStream,
    debug: true,
    exitOnCtrlC: false,
    patchConsole: false,
  };
  const ink = render(createElement(Frame, { lines: [], onInput }), options);

  return {
    draw: (lines) => {
      ink.rerender(createElement(Frame, { lines, onInput }));
    },
    close: () => {
      process.off('exit', canvas.restore).off('SIGHUP', hangUp).off('SIGQUIT', hangUp);
      canvas.restore();
      ink.unmount();
      ink.cleanup();
      stdin.setRawMode(false);
      stdin.off('data', forward).pause();
    },
  };
}

function Frame({ lines, onInput }: { lines: Line[]; onInput: (input: string, key: Key) => void }): ReactElement {
  useInput(onInput);
  const rows = lines.map((line, key) => createElement(Row, { key, line }));
  return createElement(Box, { flexDirection: 'column' }, rows);
}

const Row = memo(
  ({ line }: { line: Line }): ReactElement => {
    const spans = line.map(([text, tone], key) => (tone ? createElement(Text, { key, ...styleOf(tone) }, text) : text));
    return createElement(Text, { wrap: 'truncate' }, spans);
  },
  (before, after) => JSON.stringify(before.line) === JSON.stringify(after.line),
);

function styleOf(tone: Tone): TextProps {
  return process.env.NO_COLOR ? { ...STYLES[tone], color: undefined } : STYLES[tone];
}

/** Keys that are typed quickly arrive together. */
function keysOf(input: string, key: Key): string[] {
  const named = Object.entries(NAMES).find(([flag]) => key[flag as keyof Key]);
  if (named) return [named[1]];
  if (input === '[200~' || input === '[201~') return [input === '[200~' ? 'paste' : 'pasted'];
  if (key.meta) return [];
  if (key.ctrl) return [`ctrl-${input}`];
  return [...input].flatMap((character) => CONTROLS[character] ?? (character >= ' ' ? character : []));
}
