/** A tmux server of our own. It reads no config, so the user's sessions, plugins and key bindings play no part. */
import { execa, execaSync } from 'execa';
import { DroverError } from '../errors.js';
import { sleep } from '../time.js';
import { type Environment, neutralEnvironment, quote } from './shell.js';

const SESSION = 'drover';
const PANE_FORMAT = '#{pane_id} #{pane_pid} #{session_last_attached}.#{session_attached} #{@agent}';

/** tmux matches a pane's id exactly, never by prefix. A later server reuses ids, so the pid is checked too. */
export interface Pane {
  socket: string;
  id: string;
  pid: number;
}

export interface PaneInfo extends Pane {
  agent: string;
  /** When somebody was last attached to the session, or now if somebody is. */
  attendedAt: number;
}

/** The window's command is run directly: no shell starts, and nothing is typed. */
export async function openWindow(server: string, name: string, command: string[], log: string): Promise<Pane> {
  const window = ['-d', '-P', '-F', '#{pane_id} #{pane_pid} #{socket_path}', '-n', name, '-c', '/'];
  const inSession = await tryTmux(['-L', server, 'new-window', '-t', `=${SESSION}:`, ...window, ...command]);
  const newSession = ['-f', '/dev/null', 'new-session', '-s', SESSION, '-x', '160', '-y', '48'];
  const opened = inSession ?? (await tmux(['-L', server, ...newSession, ...window, ...command]));
  const [, id = '', pid, socket = ''] = /^(\S+) (\d+) (.*)$/.exec(opened) ?? [];

  // tmux expands formats and times in this command.
  const pipe = `exec cat >> ${quote(log)}`.replace(/[#%]/g, '$&$&');
  const setName = ['set', '-p', '-t', id, '@agent', name];
  await tmux(['-S', socket, 'pipe-pane', '-t', id, pipe, ';', ...setName, ';', 'set', '-g', 'mouse', 'on']);
  return { socket, id, pid: Number(pid) };
}

export async function listPanes(server: { name: string } | { socket: string }): Promise<PaneInfo[]> {
  const address = 'name' in server ? ['-L', server.name] : ['-S', server.socket];
  const listing = await tryTmux([...address, 'list-panes', '-a', '-F', `${PANE_FORMAT} #{socket_path}`]);
  return (listing ?? '').split('\n').flatMap(parsePane);
}

/** The text on a pane's screen. Undefined if the pane is gone, or tmux does not answer. */
export function capturePane(pane: Pane): { screen: string; attendedAt: number } | undefined {
  const describe = ['display', '-p', '-t', pane.id, `${PANE_FORMAT} -`];
  const args = ['-S', pane.socket, ...describe, ';', 'capture-pane', '-p', '-J', '-t', pane.id];
  const { stdout = '' } = execaSync('tmux', args, { ...options(), timeout: 5000 });
  const [head = '', ...lines] = stdout.split('\n');

  const [info] = parsePane(head);
  if (info?.pid !== pane.pid) return undefined;

  const screen = lines.map((line) => line.trimEnd()).join('\n');
  return { screen: screen.trimEnd(), attendedAt: info.attendedAt };
}

/** A bracketed paste, a pause, then Enter: the one way that every agent CLI takes as a submitted message. */
export async function typeInto({ socket, id }: Pane, text: string, isStillSafe: () => boolean): Promise<void> {
  await tmux(['-S', socket, 'load-buffer', '-b', id, '-', ';', 'paste-buffer', '-p', '-d', '-b', id, '-t', id], text);
  await sleep(300);
  if (isStillSafe()) await tmux(['-S', socket, 'send-keys', '-t', id, 'Enter']);
}

export async function killPane({ socket, id }: Pane): Promise<void> {
  await tryTmux(['-S', socket, 'kill-pane', '-t', id]);
}

/** Shows the panes of one server in one window until the person detaches, then gives each its own window again. */
export async function attach(panes: PaneInfo[]): Promise<void> {
  const [first, ...others] = panes;
  if (!first) return;

  const on = (...args: string[]): Promise<string | undefined> => tryTmux(['-S', first.socket, ...args]);
  for (const { id } of others)
    await on('join-pane', '-d', '-s', id, '-t', first.id, ';', 'select-layout', '-t', first.id, 'tiled');
  await on('set', '-g', 'pane-border-format', ' #{@agent} ', ';', 'set', '-g', 'pane-border-status', 'top');
  await on('select-window', '-t', first.id, ';', 'select-pane', '-t', first.id);

  const { failed, stderr } = await execa('tmux', ['-S', first.socket, 'attach', '-t', `=${SESSION}`], {
    ...options(),
    stdin: 'inherit',
    stdout: 'inherit',
  });
  for (const { id, agent } of others) await on('break-pane', '-d', '-s', id, '-n', agent);
  if (failed && stderr) {
    const hint = 'Run this in a terminal, or use `drover agent peek NAME`.';
    throw new DroverError('failed', `tmux could not attach: ${stderr}`, hint);
  }
}

function parsePane(line: string): PaneInfo[] {
  const [, id, pid, last, attached, agent = '', socket = ''] =
    /^(%\d+) (\d+) (\d*)\.(\d+) (\S*) (.*)$/.exec(line) ?? [];
  const attendedAt = Number(attached) > 0 ? Date.now() : Number(last) * 1000;
  return id ? [{ socket, id, pid: Number(pid), agent, attendedAt }] : [];
}

async function tmux(args: string[], input = ''): Promise<string> {
  const { failed, stdout, stderr, code } = await execa('tmux', args, { ...options(), input });
  if (!failed) return stdout;
  if (code === 'ENOENT')
    throw new DroverError('not_found', 'tmux is not installed', 'Install it, or run without tmux.');
  throw new DroverError('failed', `tmux failed: ${stderr}`, 'Try again; `drover doctor` checks tmux.');
}

function tryTmux(args: string[]): Promise<string | undefined> {
  return tmux(args).catch(() => undefined);
}

function options(): { env: Environment; extendEnv: false; reject: false } {
  return { env: { ...neutralEnvironment(), TMUX: undefined, TMUX_PANE: undefined }, extendEnv: false, reject: false };
}
