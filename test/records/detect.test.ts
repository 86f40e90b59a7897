import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { ignoredFilesToCopy } from '../../src/records/config/detect/ignored-files.js';
import { type Detected, detectGates } from '../../src/records/config/detect/projects.js';
import { BINARY, makeRepository } from '../support/project.js';

type Files = Record<string, string | object>;

/** Commits `tracked`, then writes `untracked`. An object stands for its JSON. */
function repositoryWith(tracked: Files, untracked: Files = {}): ReturnType<typeof makeRepository> {
  const asText = (files: Files): [string, string][] =>
    Object.entries(files).map(([name, content]) => [
      name,
      typeof content === 'string' ? content : JSON.stringify(content),
    ]);
  const project = makeRepository(Object.fromEntries(asText(tracked)));
  for (const [name, content] of asText(untracked)) project.write(name, content);
  return project;
}

const detect = (tracked: Files, untracked?: Files): Promise<Detected> =>
  detectGates(repositoryWith(tracked, untracked).root);
const tested = { scripts: { test: 'mocha' }, devDependencies: { mocha: '1' } };

describe('projects in subfolders', () => {
  test('each get a gate and a part of the setup', async () => {
    const { gates, setup } = await detect({
      'my web/package.json': tested,
      'my web/package-lock.json': '{}',
      'apps/api.v2/package.json': tested,
      'apps/api.v2/yarn.lock': '',
      'backend/requirements.txt': '',
      'backend/test_a.py': '',
    });
    expect(gates).toEqual({
      'api-v2': 'cd apps/api.v2 && yarn test',
      backend: 'cd backend && pytest',
      'my-web': "cd 'my web' && npm test",
    });
    expect(setup).toBe("(cd apps/api.v2 && yarn install --frozen-lockfile) && (cd 'my web' && npm ci)");
  });

  test('keep apart when their folders have one name', async () => {
    const { gates } = await detect({ 'a/api/package.json': tested, 'b/api/package.json': tested });
    expect(Object.keys(gates)).toEqual(['api', 'b-api']);
  });

  test('get no gate from a test runner that has no tests to find', async () => {
    const manifest = { scripts: { test: 'vitest run' } };
    const { gates } = await detect({ 'a/package.json': manifest, 'b/package.json': manifest, 'b/src/b.test.ts': '' });
    expect(Object.keys(gates)).toEqual(['b']);
  });

  test('leave out examples, deep folders and untracked folders', async () => {
    const folders = ['examples/a', 'test/fixtures', 'docs', 'vendor/a', 'a/b/c'];
    const tracked = Object.fromEntries(folders.map((folder) => [`${folder}/package.json`, tested]));
    expect(await detect(tracked, { 'mine/package.json': tested })).toEqual({ gates: {}, checks: {} });
  });

  test.each<[Files, string]>([
    [{ 'package.json': { scripts: { test: 'npm --prefix web test' } } }, 'npm test'],
    [{ Makefile: 'test: a\na:\n\tcd web && npm test\n' }, 'make test'],
  ])('are installed but get no gate when %j runs them', async (root, gate) => {
    const { gates, setup } = await detect({ ...root, 'web/package.json': tested, 'web/package-lock.json': '{}' });
    expect([gates, setup]).toEqual([{ test: gate }, '(cd web && npm ci)']);
  });

  test("get a gate beside the root's, unless they are in its workspace", async () => {
    const { gates } = await detect({ 'Cargo.toml': '[workspace]', 'core/Cargo.toml': '', 'web/package.json': tested });
    expect(gates).toEqual({ test: 'cargo test', web: 'cd web && npm test' });
  });
});

describe('a workspace', () => {
  const members = { 'packages/a/package.json': { name: 'a', ...tested }, 'packages/b/package.json': { name: 'b' } };
  const root = { 'package.json': { workspaces: ['./packages/*'] } };

  test.each<[Files, string, string]>([
    [{ 'pnpm-workspace.yaml': 'packages: ["packages/**"]' }, 'pnpm -r test', 'pnpm install'],
    [{ ...root, 'package-lock.json': '{}' }, 'npm test --workspaces --if-present', 'npm ci'],
    [{ ...root, 'yarn.lock': '' }, 'yarn workspace a test', 'yarn install --frozen-lockfile'],
    [
      { ...root, 'yarn.lock': '__metadata:\n' },
      'yarn workspaces foreach --all --topological-dev run test',
      'yarn install --immutable',
    ],
    [{ ...root, 'bun.lock': '' }, "bun run --filter '*' test", 'bun install --frozen-lockfile'],
  ])('of %j is installed and tested as one', async (files, gate, setup) => {
    expect(await detect({ ...members, ...files })).toEqual({ gates: { test: gate }, setup, checks: {} });
  });

  test('builds members that others import, in the order of their dependencies', async () => {
    const { gates } = await detect({
      ...root,
      'packages/app/package.json': {
        name: 'app',
        dependencies: { lib: '*' },
        scripts: { build: 'tsc', test: 'mocha' },
      },
      'packages/lib/package.json': { name: 'lib', main: 'dist/index.js', scripts: { build: 'tsc' } },
    });
    expect(gates.test).toBe('npm run build -w packages/lib -w packages/app && npm test --workspaces --if-present');
  });

  test.each(['{', 'null', '{"scripts":{"test":1},"workspaces":[null,"", "/a", "../*"],"dependencies":null}'])(
    'with the manifest %s gives no gate',
    async (manifest) => {
      const files = { 'package.json': manifest, 'pnpm-workspace.yaml': ': [', 'a/b/c/package.json': manifest };
      expect((await detect(files)).gates).toEqual({});
    },
  );
});

describe('the build', () => {
  const withScripts = (scripts: object, files: Files = {}): Files => ({
    'package.json': { name: 'own', main: './dist/index.js', scripts: { build: 'tsc', test: 'mocha', ...scripts } },
    ...files,
  });

  test.each([
    withScripts({ test: 'node --test dist/' }),
    withScripts({ test: 'tsc --noEmit && mocha dist/*.js' }),
    withScripts({ test: 'node check.js' }, { 'check.js': "require('./dist/a.js')" }),
    withScripts({}, { 'test/a.js': "import a from '../lib/a.js'" }),
    withScripts({}, { 'test/a.js': "spawn(join(root, 'build', 'cli.js'))" }),
    withScripts({}, { 'test/a.js': "require('..')" }),
    withScripts({}, { 'a.test.ts': "import a from 'own'" }),
  ])('runs in the gate of %j', async (files) => {
    expect(await detect(files)).toEqual({ gates: { test: 'npm run build && npm test' }, checks: {} });
  });

  test.each([
    withScripts({ pretest: 'npm run build' }, { 'test/a.js': "require('..')" }),
    withScripts({ test: 'tsc && mocha dist/' }),
    withScripts({ test: 'mocha --ignore dist/' }),
    withScripts({}, { 'test/a.js': "require('../lib/a.js')", 'lib/a.js': '' }),
    withScripts({}, { 'test/a.js': "require('../src/a.js'); require('other/dist/a.js'); test('build')" }),
  ])('is not added for %j', async (files) => {
    expect((await detect(files)).gates.test).toBe('npm test');
  });
});

describe('Python', () => {
  const source = { 'src/a/__init__.py': '', 'tests/test_a.py': '' };
  const venv = { '.venv/bin/python': '' };
  const withScript = { ...venv, '.venv/bin/pytest': '' };
  const unittest = { 'tests/test_a.py': 'class A(unittest.TestCase): pass' };

  test.each<[Files, Files, string]>([
    [source, {}, 'PYTHONPATH=src pytest'],
    [{ ...source, 'pytest.ini': 'pythonpath = src' }, {}, 'pytest'],
    [{ 'a.py': '', 'tests/unit/test_a.py': '' }, {}, 'PYTHONPATH=. pytest'],
    [{ ...source, 'uv.lock': '' }, venv, 'uv run pytest'],
    [source, { 'venv/bin/python': '' }, 'PYTHONPATH=src venv/bin/python -m pytest'],
    [source, withScript, 'PYTHONPATH=src .venv/bin/pytest'],
    [
      source,
      { ...withScript, '.venv/lib/python3.11/site-packages/pytest/a.py': '' },
      'PYTHONPATH=src .venv/bin/python -m pytest',
    ],
    [unittest, venv, '.venv/bin/python -m unittest discover -s tests'],
    [{ ...unittest, 'tests/__init__.py': '' }, venv, '.venv/bin/python -m unittest discover -s tests -t .'],
    [{ ...unittest, 'tests/test_b.py': 'def test_b(): pass' }, venv, '.venv/bin/python -m pytest'],
    [{ 'manage.py': 'import django', 'shop/tests.py': '' }, venv, '.venv/bin/python manage.py test'],
    [
      { 'api/setup.py': '', 'api/test_a.py': '' },
      { 'api/.venv/bin/python': '' },
      'cd api && .venv/bin/python -m pytest',
    ],
    [{ 'api/setup.py': '', 'api/test_a.py': '' }, venv, 'cd api && ../.venv/bin/python -m pytest'],
  ])('in %j beside %j', async (tracked, untracked, gate) => {
    expect(Object.values((await detect(tracked, untracked)).gates)).toEqual([gate]);
  });
});

describe('suggestions', () => {
  test('name checks that change no file and that the tests do not run', async () => {
    const { checks } = await detect({
      'package.json': {
        scripts: {
          test: 'npm run check-types && mocha',
          'check-types': 'flow check',
          lint: 'run-s lint:*',
          'lint:js': 'eslint --fix',
          tsc: 'tsc',
          typecheck: 'tsc --noEmit',
        },
      },
      'pyproject.toml': '[tool.ruff]\n[tool.mypy]\n',
      Makefile: 'lint: format\nformat:\n\tblack .\nvet:\n\tgo vet\n',
    });
    expect(checks).toEqual({
      typecheck: 'npm run typecheck',
      ruff: 'ruff check --no-fix .',
      mypy: 'mypy .',
      vet: 'make vet',
    });
  });

  test('name small ignored files of settings, and no others', async () => {
    const wanted = ['.env', '.env.test', '.npmrc', 'app/local_settings.py', 'config/master.key', 'é b.local.json'];
    const others = ['.env.production', '.claude/settings.local.json', 'node_modules/a/.env', 'dist/.env', 'a.log'];
    const project = repositoryWith(
      { '.gitignore': '.env*\n.npmrc\n*.local.*\nlocal_settings.py\n*.key\n*.log\nnode_modules\n', 'app/a.py': '' },
      { ...Object.fromEntries([...wanted, ...others].map((name) => [name, 'a'])), '.env.big': 'a'.repeat(200_000) },
    );
    expect(await ignoredFilesToCopy(project.root)).toEqual(wanted);
  });

  test('are printed as commands that work, until the config has them', async () => {
    const project = repositoryWith(
      { '.gitignore': '.env\n', "ada's, web/package.json": { scripts: { test: 'mocha', lint: 'eslint' } } },
      { '.env': '', "ada's, web/.env": '' },
    );
    const lines = (await project.drover('init')).out.match(/drover config set (worktree|gates)\..*/g) ?? [];
    expect(lines).toHaveLength(2);
    expect((await project.json('config', 'get')).worktree.copy).toEqual([]);

    const script = [`drover() { node "${BINARY}" "$@"; }`, ...lines].join('\n');
    execFileSync('sh', ['-ec', script], { cwd: project.root, env: { ...process.env, ...project.env } });
    expect(await project.json('config', 'get')).toMatchObject({
      gates: { 'ada-s-web-lint': `cd 'ada'\\''s, web' && npm run lint` },
      worktree: { copy: ['.env', "ada's, web/.env"] },
    });
    expect((await project.json('init')).suggestions).toEqual([]);
  });

  test('are printed by the first run', async () => {
    const { err } = await repositoryWith({ '.gitignore': '.env\n' }, { '.env': '' }).drover('run');
    expect(err).toContain(`drover config set worktree.copy '[".env"]'`);
  });
});
