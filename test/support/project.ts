// A real repository on the branch `trunk`, under a path with a space and a quote, driven through the built binary.

import { execFileSync, spawn } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { lockOwner } from '../../src/platform/disk/lock.js';
import { signalGroup } from '../../src/platform/liveness.js';
import { quote } from '../../src/platform/process/shell.js';

export const BINARY = resolve(import.meta.dirname, '../../dist/drover.cjs');

/** `npm run test:long` adds what takes too long for CI. */
export const IS_LONG = Boolean(process.env.LONG_TESTS);

export const scratch = () => fs.mkdtempSync(join(process.env.HOME, 'case-'));

/** Waits for something that another process will make true. */
export async function until(condition) {
  let hasEnded = false;
  onTestFinished(() => {
    hasEnded = true;
  });
  for (;;) {
    const began = performance.now();
    const value = await condition();
    if (value) return value;
    if (hasEnded) throw new Error(`never became true: ${condition}`);
    // A look that is costly must not crowd out what it waits for.
    await pause(Math.max(20, Math.min(500, 5 * (performance.now() - began))));
  }
}

/** Starts a process in a group of its own, and ends that group when the test does. */
export function launch(program, args, { cwd = undefined, env = {}, input = undefined } = {}) {
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env }, detached: true });
  const seen = { out: '', err: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => {
    seen.out += text;
  });
  child.stderr.setEncoding('utf8').on('data', (text) => {
    seen.err += text;
  });
  child.stdin.on('error', () => {});
  if (input !== null) child.stdin.end(input);

  const signal = (name) => child.exitCode === null && child.signalCode === null && process.kill(-child.pid, name);
  onTestFinished(() => void signal('SIGKILL'));
  const ended = new Promise((done) => child.on('close', (code, name) => done({ status: code ?? name, ...seen })));
  return { child, seen, signal, ended };
}

/** With `origin`, it is a clone of that and not a new one. With `original`, it is a copy of that folder. */
export function makeRepository(files = { 'README.md': 'hello\n' }, origin = undefined, original = undefined) {
  const outside = scratch();
  const root = join(outside, "ada's repo");
  fs.mkdirSync(root);
  const project = projectAt(root);

  if (original) fs.cpSync(original, root, { recursive: true });
  else if (origin) project.git('clone', '-q', origin, '.');
  else {
    project.git('init', '-q', '-b', 'trunk');
    project.commit(files, 'begin');
  }
  return project;
}

/** Drives a repository that exists already. */
export function projectAt(root, outside = dirname(root)) {
  const path = (name) => resolve(root, name);
  const start = (args, options = {}) =>
    launch(process.execPath, [BINARY, ...args], { cwd: root, env: project.env, ...options });
  const project = {
    root,
    outside,
    path,
    start,
    worktree: (id) => join(`${root}.drover`, id),
    exists: (name) => fs.existsSync(path(name)),
    read: (name) => fs.readFileSync(path(name), 'utf8'),
    lines: (name) => (project.exists(name) ? project.read(name).split('\n').filter(Boolean) : []),
    write(name, content) {
      fs.mkdirSync(dirname(path(name)), { recursive: true });
      fs.writeFileSync(path(name), content, { mode: String(content).startsWith('#!') ? 0o755 : 0o644 });
      return path(name);
    },
    git: (...args) => execFileSync('git', args, { cwd: root, encoding: 'utf8', stdio: 'pipe' }).trimEnd(),
    commit(changes, message = 'change') {
      for (const [name, content] of Object.entries(changes)) project.write(name, content);
      project.git('add', '--', ...Object.keys(changes));
      project.git('commit', '-qm', message);
    },
    drover: (...args) => start(args).ended,
    /** Runs a command that must succeed, and gives its JSON. */
    async json(...args) {
      const result = await project.drover('--json', ...args);
      expect(result.status, result.out + result.err).toBe(0);
      return JSON.parse(result.out);
    },
    /** Runs a command that must fail, and gives its error with its exit status. */
    async refusal(...args) {
      const result = await project.drover('--json', ...args);
      expect(result.status, result.out).not.toBe(0);
      return { status: result.status, ...JSON.parse(result.out).error };
    },
    async run(...args) {
      const result = await project.drover('run', '--json', ...args);
      return { ...JSON.parse(result.out), status: result.status, err: result.err };
    },
    taskFile: (id) => `.plans/tasks/${id}/task.md`,
    /** Writes a task by hand. JSON is YAML too. */
    task(id, keys = {}, body = '') {
      const lines = Object.entries({ title: id, ...keys }).map(([key, value]) => `${key}: ${JSON.stringify(value)}\n`);
      project.write(project.taskFile(id), `---\n${lines.join('')}---\n${body}`);
    },
    statusOf: (id) => /^status: "?(\w+)/m.exec(project.read(project.taskFile(id)))?.[1] ?? 'open',
    events: (type) =>
      (project.exists('.plans/events') ? fs.readdirSync(path('.plans/events')) : [])
        .flatMap((name) => project.read(`.plans/events/${name}`).split('\n').slice(0, -1))
        .map((line) => JSON.parse(line))
        .filter((event) => type === undefined || event.type === type),
    configure(settings) {
      const lines = Object.entries({ version: 1, target: 'trunk', ...settings }).map(
        ([key, value]) => `${key}: ${JSON.stringify(value)}\n`,
      );
      project.write('.plans/config.yaml', lines.join(''));
    },
    /** Settings under which a shell script stands in for a model. */
    bot: (script) => ({
      runtime: 'bot',
      runtimes: { bot: { command: [project.write('../bot.sh', `#!/bin/sh\n${script}\n`)] } },
    }),
    /** A flag that a shell command can raise or wait for, outside the repository. */
    flag(name) {
      const file = join(outside, name);
      return {
        file: quote(file),
        raise: `echo $$ >> ${quote(file)}`,
        wait: `until [ -e ${quote(file)} ]; do sleep 0.02; done`,
        set: () => fs.appendFileSync(file, 'set\n'),
        count: () => project.lines(file).length,
        pid: () => Number(project.lines(file).at(-1)),
        raised: () => until(() => project.lines(file).length > 0),
      };
    },
    /** Starts `watch`, and waits until it is following the files. */
    async watch(...args) {
      const watcher = start(['watch', ...args]);
      await until(() => watcher.seen.err.includes('Watching'));
      return watcher;
    },
    env: {},
    edit: (name, from, to) => project.write(name, project.read(name).replace(from, to)),
    /** Also waits for the tasks lock, under which the change's event is logged. */
    async becomes(id, status) {
      await until(() => project.statusOf(id) === status);
      await until(() => !lockOwner(path('.plans/live/locks/tasks')));
    },
    /** Talks to the tmux server of the project's latest run. */
    tmux: (...args) =>
      execFileSync('tmux', ['-S', project.runs().findLast((run) => run.pane).pane.socket, ...args], {
        encoding: 'utf8',
        stdio: 'pipe',
      }).trimEnd(),
    runs: () =>
      (project.exists('.plans/live/runs') ? fs.readdirSync(path('.plans/live/runs')) : [])
        .filter((id) => project.exists(`.plans/live/runs/${id}/run.json`))
        .map((id) => JSON.parse(project.read(`.plans/live/runs/${id}/run.json`)))
        .sort((a, b) => a.started.localeCompare(b.started)),
  };

  onTestFinished(() => {
    const folder = '.plans/live/gates';
    const gates = project.exists(folder)
      ? fs.readdirSync(path(folder)).filter((name) => name.startsWith('process'))
      : [];
    const leaders = [
      ...project.runs().map((run) => run.process),
      ...gates.map((name) => JSON.parse(project.read(`${folder}/${name}`))),
    ];
    const reconciler = lockOwner(path('.plans/live/locks/reconciler'));
    for (const leader of [...(reconciler ? [reconciler] : []), ...leaders]) signalGroup(leader, 'SIGKILL');
  });
  return project;
}

async function initialized(files) {
  const project = makeRepository(files);
  await project.json('init');
  return project;
}

/** Most tests begin alike, and copying that is far quicker than making it. */
let usual = null;

export async function makeProject(settings = {}, files = undefined) {
  if (!files) usual ??= initialized();
  const project = files ? await initialized(files) : makeRepository(undefined, undefined, (await usual).root);
  project.configure(typeof settings === 'function' ? settings(project) : settings);
  return project;
}

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

export function isAlive(pid) {
  try {
    return !execFileSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' })
      .trim()
      .startsWith('Z');
  } catch {
    return false;
  }
}
