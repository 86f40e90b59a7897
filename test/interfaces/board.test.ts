import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import stringWidth from 'string-width';
import { describe, expect, test } from 'vitest';
import { fit, textOf, wrap } from '../../src/interfaces/board/lines.js';
import { makeProject, until } from '../support/project.js';
import { openTerminal } from '../support/terminal.js';

const RESTORED = '011';

describe('in a terminal', () => {
  test('adds, filters, shows a hand edit, edits, sets a priority, cancels and quits', async () => {
    const project = await makeProject();
    project.task('old', { title: 'Water the plants' });
    const editor = project.write(
      '../editor',
      '#!/bin/sh\nprintf "Say: "; sleep 0.5; read -r line; echo "$line" >> "$1"\n',
    );
    const terminal = openTerminal(project, 'board', { env: { EDITOR: editor } });
    expect(await terminal.shows('Water the plants')).toMatch(/no watcher[\s\S]*Nothing needs you[\s\S]*Ready 1/);

    await terminal.answer('a', 'New task:', 'Feed the cat');
    await terminal.shows('Ready 2');
    await terminal.answer('/', 'Filter:', 'CAT');
    await terminal.lacks('Water');
    terminal.press('Escape');
    await terminal.shows('Water');

    project.edit(project.taskFile('old'), 'Water', 'Prune');
    await terminal.shows('Prune the plants');
    terminal.press('g');
    await terminal.answer('p', 'Priority', '0');
    await terminal.shows('P0 Prune');
    await terminal.answer('e', 'Say:', '- [x] typed in the editor');
    await terminal.shows('Ready 2');
    terminal.press('Enter');
    expect(await terminal.shows('typed in the editor')).toContain('1 of 1 checked');

    await terminal.answer('c', 'Cancel old? y/n', 'n');
    await terminal.lacks('y/n');
    expect(project.statusOf('old')).toBe('open');
    await terminal.answer('c', 'Cancel old? y/n', 'y');
    await project.becomes('old', 'cancelled');

    terminal.press('q', 'q');
    await terminal.shows('status 0');
    expect(terminal.modes()).toBe(RESTORED);
  });

  test('leads to what needs you, to approve, answer and retry it', async () => {
    const project = await makeProject({ attempts: 1, gates: { test: '! ls broken' } });
    project.task('a', { approve: true, run: 'echo hello > a' });
    project.task('b', { run: 'echo x > b; drover ask "Tea or coffee?"' });
    project.task('c', { run: 'touch broken' });
    await project.run();
    await project.json('agent', 'join', 'boss', '--role', 'lead');
    const terminal = openTerminal(project, 'board');
    expect(await terminal.shows('Needs you')).toMatch(/a waits for approval\s+b has a question.*\s+c failed/);

    terminal.press('n');
    expect(await terminal.shows('+hello')).toContain('shell-1 finished a');
    await terminal.answer('L', 'To the lead:', 'Is this fine?');
    await terminal.shows('boss');
    expect(await project.json('mail', 'read', '--as', 'boss')).toMatchObject({
      body: expect.stringContaining('The card open on the board is a'),
    });
    await terminal.answer('v', 'Approve a? y/n', 'y');
    await terminal.lacks('waits for approval');

    terminal.press('n');
    await terminal.shows('Question from');
    await terminal.answer('A', 'Answer b:', 'Tea');
    await terminal.lacks('has a question');
    terminal.press('n');
    await terminal.shows('Gate log');
    terminal.press('r');
    await terminal.shows('Nothing needs you');

    expect(['a', 'b', 'c'].map(project.statusOf)).toEqual(['landing', 'open', 'open']);
    expect(project.read('.plans/tasks/b/progress.md')).toContain('human: Answered: Tea');
  });

  test('has a view of agents, claims, the queue, mail, events and the graph, and attaches to an agent', async () => {
    const project = await makeProject((p) => ({
      gates: { test: 'echo gate speaking; sleep 600' },
      ...p.bot('echo agent speaking; sleep 600'),
    }));
    project.task('a', { files: ['x'] });
    project.task('b', { files: ['x'], status: 'draft' });
    project.task('c', { run: 'touch c', status: 'draft' });
    project.task('d', { needs: ['a'] });
    const terminal = openTerminal(project, 'board');
    await terminal.shows('Ready 1');
    terminal.press('l', 's');
    await terminal.shows('bot-1 is running');
    for (const id of ['b', 'c']) project.edit(project.taskFile(id), 'draft', 'open');
    await project.watch();
    await terminal.answer('m', 'To bot-1:', 'Mind the gap');

    const views = [
      /Output of bot-1.*\s+agent speaking/,
      /b +waits for bot-1 +x/,
      /The gate test on c.*\s+gate speaking/,
      /human → bot-1.*Mind the gap/,
      /bot-1 took a/,
      /Critical path: a → d/,
    ];
    for (const [index, view] of views.entries()) {
      terminal.press(String(index + 2));
      await terminal.shows(view);
    }

    terminal.press('1', 't');
    expect(await terminal.shows('agent speaking')).not.toContain('Working');
    // tmux takes keys that arrive together for a paste, so Ctrl-B D cannot be sent reliably.
    project.tmux('detach-client', '-s', 'drover');
    await terminal.shows('Working 1');
    await project.json('stop');
  });

  test('fits every size, with wide, long and hostile titles, and no colour under NO_COLOR', async () => {
    const project = await makeProject();
    project.task('a', { title: `日本語のタイトル 🚀 ${'long '.repeat(500)}` });
    project.task('b', { title: '\x1b[2J\x1b]0;x\x07' });
    project.task('c', { title: 'Waiting', status: 'draft' });
    project.task('d', { title: 'Finished', status: 'done' });
    const terminal = openTerminal(project, 'board', { env: { NO_COLOR: '1' } });
    await terminal.shows('Finished');

    for (const [columns, rows] of [
      [60, 20],
      [200, 60],
      [80, 24],
    ]) {
      terminal.tmux('resize-window', '-x', String(columns), '-y', String(rows));
      const lines = await until(() => {
        const all = terminal.screen().split('\n');
        return all[rows - 1]?.includes('q quit') && all[0].length === columns - 1 && all;
      });
      expect(lines.join('\n')).toMatch(/日本語.*…[\s\S]*\\u001b\[2J/);
      expect(lines.filter((line) => line.includes('q quit'))).toHaveLength(1);
    }
    expect(terminal.screen('-e')).not.toMatch(/\[3[1-7]m/);
  });

  test('approves nothing that was submitted after it asked', async () => {
    const project = await makeProject();
    project.task('a', { approve: true, run: 'echo more >> a' });
    await project.run();
    const terminal = openTerminal(project, 'board');
    await terminal.shows('Review 1');
    terminal.press('v');
    await terminal.shows('Approve a?');

    await project.json('task', 'reject', 'a', 'Again');
    await project.run();
    terminal.press('y');
    await terminal.shows('has a new commit');
    expect(project.statusOf('a')).toBe('review');
  });

  test('outlasts its run while something is being typed, and lets a run go on in the background', async () => {
    const project = await makeProject();
    project.task('a', { run: `${project.flag('go').wait}; touch a` });
    const terminal = openTerminal(project, 'run');
    await terminal.shows('Working 1');
    terminal.type('aHalf ');
    await terminal.shows('New task: Half');
    project.flag('go').set();
    await until(() => project.statusOf('a') === 'done' && !project.exists('.plans/live/locks/reconciler'));
    terminal.type('typed\n');
    await terminal.shows('status 0');
    expect(await project.json('task', 'list')).toMatchObject([{ title: 'Half typed' }]);

    await project.json('task', 'set', 'half', `run=${project.flag('on').wait}; touch b`);
    const second = openTerminal(project, 'run');
    await second.shows('Working 1');
    second.press('C-z');
    await second.shows('Stopped');
    second.type('bg\n');
    await second.shows('The run goes on');
    project.flag('on').set();
    await second.shows('Landed 1 task');
    expect(second.modes()).toBe(RESTORED);
  });

  test('takes pasted text as text, and never as keys', async () => {
    const project = await makeProject();
    project.task('a');
    const terminal = openTerminal(project, 'board');
    const paste = (text) => terminal.tmux('set-buffer', text, ';', 'paste-buffer', '-p');
    await terminal.shows('Ready 1');

    paste('cyq');
    terminal.press('a');
    await terminal.shows('New task:');
    paste('two\nlines');
    await terminal.shows('New task: two lines');
    expect(project.statusOf('a')).toBe('open');
  });

  test.each(['C-c', 'SIGTERM', 'SIGHUP'])('restores the terminal on %s', async (way) => {
    const terminal = openTerminal(await makeProject(), 'board');
    await terminal.shows('No tasks yet');
    expect(terminal.modes()).toBe('100');

    const shell = terminal.tmux('display', '-p', '#{pane_pid}').trim();
    if (way === 'C-c') terminal.press(way);
    else process.kill(Number(execFileSync('ps', ['-o', 'pid=', '--ppid', shell])), way);
    await terminal.shows(/status \d/);
    expect(terminal.modes()).toBe(RESTORED);
  });

  test.each([
    ['ends', undefined, /started a[\s\S]*Landed 1 task[\s\S]*status 0/],
    ['is hidden and ends', 'q', /The run goes on[\s\S]*Landed 1 task[\s\S]*status 0/],
    ['is interrupted', 'C-c', /All work is kept[\s\S]*status 130/],
  ])('is the face of a run, which %s', async (_, key, ending) => {
    const project = await makeProject();
    project.task('a', { run: `drover say Busy; ${project.flag('go').wait}; touch a` });
    const terminal = openTerminal(project, 'run');
    await terminal.shows('shell-1: Busy');

    if (key) terminal.press(key);
    if (key) await terminal.lacks('Working 1');
    if (key !== 'C-c') project.flag('go').set();
    await terminal.shows(ending);
    expect(terminal.modes()).toBe(RESTORED);
  });
});

test('piped, it prints once and plainly', async () => {
  const project = await makeProject();
  project.task('a', { title: 'One \x1b[31m' });
  project.write(project.taskFile('b'), '---\nstatus: nonsense\n---\n');
  const { out } = await project.drover('board');
  expect(out).toMatch(/no watcher[\s\S]*Needs you:[\s\S]*Blocked \(1\)[\s\S]*Ready \(1\)\n {2}a {2}One \\u001b\[31m/);
  expect((await project.json('board')).columns.map(({ cards }) => cards.length)).toEqual([1, 1, 0, 0, 0, 0]);
});

test('any text is fitted to exactly its width, and wrapped within it', () => {
  const text = fc.string({
    unit: fc.constantFrom('a', ' ', '日', '🚀', '👩‍💻', 'e\u0301', '\x1b', '\t', '\n', '\u202e'),
  });
  const property = fc.property(text, text, fc.integer({ min: 2, max: 30 }), (first, second, width) => {
    expect(stringWidth(textOf(fit([[first], [second]], width)))).toBe(width);
    for (const line of wrap(first, width)) expect(stringWidth(textOf(line))).toBeLessThanOrEqual(width);
  });
  fc.assert(property, { seed: 6, numRuns: 300 });
});
