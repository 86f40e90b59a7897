// Makes the README's picture: a real `drover board` in tmux, over scripted agents, written out as SVG.
// Usage: npm run capture [-- FILE COLUMNS ROWS KEY...]
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import stringWidth from 'string-width';

const [file = 'docs/board.svg', columns = '150', rows = '20', ...keys] = process.argv.slice(2);
const BINARY = resolve(import.meta.dirname, '../dist/drover.cjs');
const [CELL, LINE] = [8.4, 18];
const [PAPER, INK] = ['#16181d', '#d8dce3'];
const COLOURS = { 31: '#ff7b72', 32: '#63c978', 35: '#dd9bf0', 36: '#62c4dd' };

const AGENT = `#!/bin/sh
echo "export const ready = true;" > "$DROVER_TASK.js"
case $DROVER_TASK in
  cart) drover say "Merging guest carts"; sleep 600 ;;
  search) drover say "Tuning the ranking"; sleep 600 ;;
  refunds) drover ask "Refund to the card, or as store credit?" ;;
esac`;
const TASKS = [
  ['catalog', 'List the products'],
  ['tax', 'Add tax to a price'],
  ['cart', 'Keep a cart', 'needs=catalog', 'files=src/cart/**'],
  ['search', 'Search by name', 'needs=catalog'],
  ['refunds', 'Refund an order', 'needs=tax'],
  ['login', 'Sign in by email', 'approve=true'],
  ['receipt', 'Print a receipt', 'needs=tax,catalog', 'gates=sleep 600', 'priority=3'],
  ['coupons', 'Take a coupon', 'needs=catalog', 'files=src/cart/coupon.js', 'priority=3'],
  ['checkout', 'Check out a cart', 'needs=cart,login', 'priority=1'],
  ['emails', 'Confirm an order', 'needs=checkout'],
];

const home = mkdtempSync(join(tmpdir(), 'drover-'));
const options = { cwd: join(home, 'shop'), env: { PATH: process.env.PATH, HOME: home, LANG: 'C.UTF-8' } };
const run = (program, ...args) => execFileSync(program, args, { ...options, encoding: 'utf8', stdio: 'pipe' });
const drover = (...args) => run(process.execPath, BINARY, ...args);
const tmux = (...args) => run('tmux', '-S', join(home, 'tmux'), '-f', '/dev/null', ...args);

function setTheScene() {
  writeFileSync(join(home, '.gitconfig'), '[user]\nname = capture\nemail = capture@localhost\n');
  writeFileSync(join(home, 'agent.sh'), AGENT, { mode: 0o755 });
  run('git', 'init', '-b', 'main');
  run('git', 'commit', '--allow-empty', '-m', 'Begin');
  drover('init');
  drover('config', 'set', 'runtimes.script.command', join(home, 'agent.sh'));
  drover('config', 'set', 'runtime', 'script');
  for (const [id, title, ...values] of TASKS) {
    drover('task', 'add', title, '--id', id);
    if (values.length > 0) drover('task', 'set', id, ...values);
  }
  drover('watch', '--detach');
}

async function screenWith(texts) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await pause(200)) {
    const screen = tmux('capture-pane', '-p');
    if (texts.every((text) => screen.includes(text))) return;
  }
  throw new Error(`the board never showed ${texts}:\n${tmux('capture-pane', '-p')}`);
}

function toSvg(screen) {
  const style = {};
  const apply = (code) => {
    if (code === 0 || code === 22) Object.assign(style, { bold: false, dim: false });
    if (code === 0 || code === 27 || code === 7) style.inverse = code === 7;
    if (code === 0 || code === 39 || COLOURS[code]) style.colour = COLOURS[code];
    if (code === 1 || code === 2) style[code === 1 ? 'bold' : 'dim'] = true;
  };

  const shapes = screen.split('\n').flatMap((line, row) => {
    let column = 0;
    return line.split('\x1b[').flatMap((part, index) => {
      const end = index > 0 ? part.indexOf('m') : -1;
      if (index > 0) part.slice(0, end).split(';').map(Number).forEach(apply);

      const text = part.slice(end + 1);
      const [x, y, width] = [10 + column * CELL, 10 + row * LINE, stringWidth(text) * CELL].map((n) => +n.toFixed(1));
      column += stringWidth(text);
      if (text.trim() === '') return [];

      const paint = `fill="${style.inverse ? PAPER : (style.colour ?? INK)}"${style.bold ? ' font-weight="bold"' : ''}${style.dim ? ' opacity=".55"' : ''}`;
      const escaped = text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll(' ', '\u00a0');
      return [
        ...(style.inverse ? [`<rect x="${x}" y="${y}" width="${width}" height="${LINE}" fill="${INK}"/>`] : []),
        `<text x="${x}" y="${y + 14}" textLength="${width}" ${paint}>${escaped}</text>`,
      ];
    });
  });

  const size = `width="${Math.ceil(columns * CELL + 20)}" height="${rows * LINE + 20}"`;
  const font = 'font-family="Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="14"';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} ${font}>`,
    '<title>drover board</title>',
    `<rect ${size} rx="8" fill="${PAPER}"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}

mkdirSync(options.cwd);
try {
  setTheScene();
  tmux('new-session', '-d', '-x', '200', '-y', '50', process.execPath, BINARY, 'board');
  await screenWith(['store credit', 'waits for approval', 'guest carts', 'the ranking', 'testing']);
  tmux('resize-window', '-x', columns, '-y', rows);
  for (const key of keys) tmux('send-keys', key);
  await pause(1500);
  writeFileSync(file, toSvg(tmux('capture-pane', '-p', '-e')));
} finally {
  drover('stop');
  tmux('kill-server');
  rmSync(home, { recursive: true, force: true });
}
