// In each case the user's checkout has good code, and something in their environment leads to it.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { quote } from '../../../src/platform/process/shell.js';
import { makeProject } from '../../support/project.js';

/** `check` must pass for a harmless change, and fail after `breaks`, both for the agent and at the gates. */
async function expectOwnCode(project, { check, breaks, worktree = {} }) {
  const fooled = project.flag('fooled');
  project.configure({ gates: { test: check }, worktree, land: { retries: 0 } });
  project.task('good', { run: `${check} && echo a > a` });
  project.task('bad', { needs: ['good'], attempts: 1, run: `${breaks}; if ${check}; then ${fooled.raise}; fi` });

  const { attention } = await project.run();
  expect([project.statusOf('good'), project.statusOf('bad'), fooled.count()]).toEqual(['done', 'failed', 0]);
  expect(attention[0].reason).toContain('the gate test');
}

describe('search paths', () => {
  test('PATH, also through a link to the checkout', async () => {
    const project = await makeProject({}, { 'bin/tool': '#!/bin/sh\ntrue\n' });
    fs.symlinkSync(project.root, project.path('../link'));
    project.env = { PATH: `${project.outside}/link/bin:${process.env.PATH}` };
    await expectOwnCode(project, { check: 'tool', breaks: 'rm bin/tool' });
  });

  test('NODE_PATH, while ignored data and tools in the checkout stay within reach', async () => {
    const project = await makeProject({}, { 'lib/own.js': '', '.gitignore': 'data\n.tools\n' });
    project.write('.tools/runner', '#!/bin/sh\ntest -f "$DATA" && node -r own -e 0\n');
    const PATH = `${project.path('.tools')}:${process.env.PATH}`;
    project.env = { NODE_PATH: project.path('lib'), DATA: project.write('data', ''), PATH };
    await expectOwnCode(project, { check: 'runner', breaks: 'echo throw 1 > lib/own.js' });
  });
});

describe('linked packages', () => {
  test.each([
    ['a copied node_modules', () => ({ copy: ['node_modules'] })],
    ['a setup that links node_modules', (p) => ({ setup: `ln -s ${quote(p.path('node_modules'))} node_modules` })],
  ])('%s', async (_, worktreeFor) => {
    const project = await makeProject({}, { 'own/index.js': '', '.gitignore': 'node_modules\n' });
    project.write('node_modules/other/index.js', '');
    fs.mkdirSync(project.path('node_modules/@us'));
    fs.symlinkSync(project.path('own'), project.path('node_modules/@us/own'));

    const [check, breaks] = ['node -r other -r @us/own -e 0', 'echo throw 1 > own/index.js'];
    await expectOwnCode(project, { check, breaks, worktree: worktreeFor(project) });
    expect(fs.readlinkSync(project.path('node_modules/@us/own'))).toBe(project.path('own'));
  });
});

describe.skipIf(!process.env.PYTHON_PROGRAM)('Python', () => {
  const breaks = 'echo "raise Exception()" > src/own/__init__.py';
  const byPath = (project) => ({ 'own.pth': `${project.path('src')}\n` });
  const byHook = (project) => ({
    'own.pth': 'import own_finder\n',
    'own_finder.py': `import sys, importlib.util
class Finder:
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        if name == "own":
            return importlib.util.spec_from_file_location(name, ${JSON.stringify(project.path('src/own/__init__.py'))})
sys.meta_path.append(Finder)
`,
  });

  /** An environment with one installed package, one program, and the project in editable mode. */
  async function withVenv(folder, editable) {
    const project = await makeProject({}, { 'src/own/__init__.py': '', '.gitignore': '__pycache__\n.venv\n' });
    const venv = project.path(folder);
    execFileSync(process.env.PYTHON_PROGRAM, ['-m', 'venv', '--without-pip', venv]);
    const site = `${venv}/lib/${fs.readdirSync(`${venv}/lib`)[0]}/site-packages`;
    for (const [name, text] of Object.entries({ 'other.py': '', ...editable(project) }))
      project.write(`${site}/${name}`, text);
    project.write(`${venv}/bin/runner`, `#!/bin/sh\n'''exec' "${venv}/bin/python" "$0"\n' '''\nimport other, own\n`);
    const activate = () => Object.assign(project.env, { VIRTUAL_ENV: venv, PATH: `${venv}/bin:${process.env.PATH}` });
    return { project, venv, site, activate };
  }

  test.each([
    ['in the checkout, by path', '.venv', byPath],
    ['elsewhere, by an import hook', '../venv', byHook],
  ])('an active environment %s', async (_, folder, editable) => {
    const { project, activate } = await withVenv(folder, editable);
    activate();
    await expectOwnCode(project, { check: 'runner', breaks });
  });

  test('an inactive .venv, for a gate that sets PYTHONPATH itself', async () => {
    const { project } = await withVenv('.venv', byHook);
    await expectOwnCode(project, { check: 'PYTHONPATH=tests .venv/bin/runner', breaks, worktree: { copy: ['.venv'] } });
  });

  test('an interpreter named by its full path, and a deleted package', async () => {
    const { project, venv } = await withVenv('../venv', byHook);
    await expectOwnCode(project, { check: `${venv}/bin/python -c 'import own'`, breaks: 'rm -r src' });
  });

  test("what a setup installs stays out of the user's environment", async () => {
    const { project, site, activate } = await withVenv('../venv', byPath);
    activate();
    const setup = `pwd > "$(python -c 'import site; print(site.getsitepackages()[0])')/own.pth"`;
    await expectOwnCode(project, { check: 'runner', breaks, worktree: { setup } });
    expect(project.read(`${site}/own.pth`)).toBe(`${project.path('src')}\n`);
  });
});
