import { mkdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { detectGates } from '../../src/records/config/detect/projects.js';
import { findRoot } from '../../src/records/project.js';
import { makeProject, makeRepository, scratch } from '../support/project.js';

const scripts = JSON.stringify({ scripts: { test: 'mocha' } });

describe('init', () => {
  test('says what it chose, leaves git status clean, and is safe to repeat', async () => {
    const project = makeRepository({ 'package.json': scripts });
    const { out } = await project.drover('init');
    expect(out).toMatch(/target +trunk[\s\S]*gate test +npm test/);
    expect(project.git('status', '--porcelain')).toBe('');

    await project.json('config', 'set', 'jobs', '2');
    const files = () => ['.plans/config.yaml', '.git/info/exclude', '.claude/swarm-status.json'].map(project.read);
    const before = files();
    project.git('switch', '-c', 'other');
    expect(await project.json('init')).toMatchObject({ created: false, target: 'trunk' });
    expect(files()).toEqual(before);
  });

  test('warns plainly when there is no gate, and finds an installed runtime', async () => {
    const project = makeRepository();
    const { err } = await project.drover('init');
    expect(err).toContain('There is no gate');
    expect(err).toContain('claude is not on PATH');

    project.write('../bin/claude', '#!/bin/sh\n');
    const again = await project.start(['init'], { env: { PATH: `${project.outside}/bin:${process.env.PATH}` } }).ended;
    expect(again.err).not.toContain('not on PATH');
  });

  test.each([
    [{ 'package.json': scripts, 'pnpm-lock.yaml': '' }, 'pnpm test'],
    [{ 'package.json': scripts, 'yarn.lock': '' }, 'yarn test'],
    [{ 'package.json': scripts, 'bun.lock': '' }, 'bun run test'],
    [{ 'package.json': '{"scripts":{"test":"echo \\"Error: no test specified\\" && exit 1"}}' }, undefined],
    [{ 'pyproject.toml': '[tool.pytest.ini_options]' }, 'pytest'],
    [{ 'tests/test_a.py': '' }, 'pytest'],
    [{ 'Cargo.toml': '', Makefile: 'test:\n' }, 'cargo test'],
    [{ 'go.mod': '' }, 'go test ./...'],
    [{ Makefile: 'all:\ncheck: all\n' }, 'make check'],
    [{ Makefile: 'all:\n' }, undefined],
    [{ DESCRIPTION: 'Package: x\n', 'tests/testthat/a.R': '' }, "Rscript -e 'testthat::test_local()'"],
    [{ 'Project.toml': '' }, "julia --project -e 'using Pkg; Pkg.test()'"],
  ])('finds the gate of %j', async (files, gate) => {
    expect((await detectGates(makeRepository(files).root)).gates.test).toBe(gate);
  });

  test('sets worktrees up to install dependencies', async () => {
    const project = makeRepository({ 'package.json': '{"devDependencies":{"mocha":"1"}}', 'package-lock.json': '{}' });
    expect((await detectGates(project.root)).setup).toBe('npm ci');
  });
});

describe('the root', () => {
  test('is found from a subfolder, a linked worktree and a submodule of either', async () => {
    const project = await makeProject();
    const allowLocal = ['-c', 'protocol.file.allow=always'];
    project.git(...allowLocal, 'submodule', 'add', makeRepository().root, 'vendor/lib');
    project.git('commit', '-m', 'submodule');
    project.git('worktree', 'add', '../linked');
    project.git('-C', '../linked', ...allowLocal, 'submodule', 'update', '--init');
    mkdirSync(project.path('../linked/deep'));

    for (const folder of ['vendor', 'vendor/lib', '../linked/deep', '../linked/vendor/lib'])
      expect(findRoot(project.path(folder), {})).toBe(project.root);
    expect(findRoot(scratch(), { DROVER_ROOT: project.root })).toBe(project.root);
  });

  test('outside a project, and in one from a newer drover, the error says what to do', async () => {
    const project = makeRepository();
    expect(await project.refusal('task', 'list')).toMatchObject({ status: 2, hint: 'Run `drover init`.' });

    project.write('.plans/config.yaml', 'version: 2\n');
    expect((await project.refusal('task', 'list')).hint).toBe('Upgrade drover.');
  });
});

describe('config', () => {
  test('set changes one key, keeps comments and gives values their type', async () => {
    const project = await makeProject();
    project.write('.plans/config.yaml', 'version: 1\n# Few, for now.\njobs: 2 # really\n');

    await project.json('config', 'set', 'jobs', '8');
    await project.json('config', 'set', 'gates.test', 'true');
    await project.json('config', 'set', 'gates.built=[ -f dist/a ]');
    await project.json('config', 'set', 'runtimes.bot.command', '[./bot.sh, --fast]');
    expect(project.read('.plans/config.yaml')).toBe(
      'version: 1\n# Few, for now.\njobs: 8 # really\ngates:\n  test: "true"\n  built: "[ -f dist/a ]"\nruntimes:\n  bot:\n    command: [./bot.sh, "--fast"]\n',
    );
    expect(await project.json('config', 'get')).toMatchObject({
      jobs: 8,
      attempts: 3,
      target: 'trunk',
      claims: { mode: 'enforce' },
    });
  });

  test('a wrong key or value is refused, with the nearest key and the line', async () => {
    const project = await makeProject();
    expect((await project.refusal('config', 'set', 'claims.mod', 'warn')).hint).toContain('Did you mean mode?');
    expect((await project.refusal('config', 'set', 'jobs', 'many')).message).toContain('whole number');

    project.write('.plans/config.yaml', 'version: 1\ngates:\n  test:\n');
    expect((await project.refusal('run')).message).toBe('.plans/config.yaml:3: the gate test has no command');

    project.write('.plans/config.yaml', 'version: 1\nworktree:\n  setpu: npm ci\n');
    expect(await project.refusal('run')).toMatchObject({
      status: 2,
      line: 3,
      hint: expect.stringContaining('Did you mean setup?'),
    });
  });
});
