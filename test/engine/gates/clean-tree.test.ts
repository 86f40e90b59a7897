import * as fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { makeProject } from '../../support/project.js';

/** Runs one task, and gives its status. */
async function land(project, id, run) {
  project.task(id, { run, attempts: 1 });
  await project.run();
  return project.statusOf(id);
}

/** Counts the runs of a setup in the gates' worktree only. */
const countInGates = (flag) => `case $PWD in */_gates) ${flag.raise};; esac`;

describe('the gates see exactly the commit', () => {
  test('a sparse checkout hides nothing from gates or agents, and stays sparse', async () => {
    const files = { 'app/check': 'true\n', 'lib/check': 'grep -q good app/value\n', 'app/value': 'good\n' };
    const project = await makeProject({ gates: { test: 'for f in */check; do sh $f || exit; done' } }, files);
    project.git('sparse-checkout', 'set', 'app');

    expect(await land(project, 'outside', 'test -f lib/check && mkdir docs && echo new > docs/new')).toBe('done');
    expect(await land(project, 'bad', 'echo bad > app/value')).toBe('failed');
    expect([project.exists('lib'), project.git('status', '--porcelain')]).toEqual([false, '']);
  });

  test('a copied folder brings its ignored files, and never a tracked file that the work has deleted', async () => {
    const files = { '.gitignore': 'secret\n', 'config/app': 'on\n' };
    const gates = { test: 'test -f config/secret && test -f config/app' };
    const project = await makeProject({ gates, worktree: { copy: ['config'] } }, files);
    project.write('config/secret', 'key');

    expect(await land(project, 'good', 'echo a > a')).toBe('done');
    expect(await land(project, 'bad', 'rm config/app')).toBe('failed');
  });

  test('ignored output goes between trees, in submodules too, while caches and `worktree.keep` stay', async () => {
    const inner = await makeProject({}, { '.gitignore': 'out\n' });
    const leave =
      'mkdir -p node_modules/.cache models; touch out lib/out node_modules/a node_modules/.cache/a models/a';
    const project = await makeProject(
      (p) => ({
        gates: {
          test: `ls -d out lib/out node_modules/a node_modules/.cache models/a > ${p.flag('seen').file}; ${leave}`,
        },
        worktree: { keep: ['models'] },
      }),
      { '.gitignore': 'out\nnode_modules\nmodels\n' },
    );
    project.git('-c', 'protocol.file.allow=always', 'submodule', 'add', '-q', inner.root, 'lib');
    project.git('commit', '-qm', 'add lib');

    await land(project, 'first', 'echo a > a');
    await land(project, 'second', 'echo b > b');
    expect(project.lines('../seen')).toEqual(['models/a', 'node_modules/a']);
  });

  test('the target is not red for what a failed task left, even in a cache', async () => {
    const gates = {
      test: 'mkdir -p node_modules; cp *.check node_modules; for f in node_modules/*; do sh $f || exit; done',
    };
    const project = await makeProject({ gates }, { 'a.check': 'true\n' });

    expect(await land(project, 'first', 'echo first > first')).toBe('done');
    expect(await land(project, 'bad', 'echo false > b.check')).toBe('failed');
    expect(await land(project, 'good', 'echo a > a')).toBe('done');
    expect(project.events('gate.flaky')).toEqual([]);
  });
});

describe('setup', () => {
  const files = { '.gitignore': 'node_modules\ndist\n', 'src/value': 'good\n', 'yarn.lock': '1\n' };

  test('that only installs runs again for a changed lock file and for nothing else', async () => {
    const project = await makeProject(
      (p) => ({
        gates: { test: 'grep -f yarn.lock node_modules/lock' },
        worktree: { setup: `${countInGates(p.flag('installs'))}; mkdir node_modules; cp yarn.lock node_modules/lock` },
      }),
      files,
    );
    await land(project, 'first', 'echo a > a');
    await land(project, 'second', 'echo better > src/value');
    expect(project.flag('installs').count()).toBe(1);
    expect(await land(project, 'third', 'echo 2 > yarn.lock')).toBe('done');
    expect(project.flag('installs').count()).toBe(2);
  });

  test.each([
    ['beside the source', 'dist'],
    ['into a cache', 'node_modules/generated'],
  ])('that builds %s builds again from what will land', async (_, output) => {
    const gates = { test: `! grep -r bad ${output}` };
    const build = { 'build.sh': `mkdir -p ${output} && cp src/* ${output}\n` };
    const project = await makeProject({ gates, worktree: { setup: 'sh build.sh' } }, { ...files, ...build });

    expect(await land(project, 'good', 'echo a > a')).toBe('done');
    expect(await land(project, 'edits', 'echo bad > src/value')).toBe('failed');
    expect(await land(project, 'also-good', 'echo b > b')).toBe('done');
    expect(await land(project, 'adds', 'echo bad > src/other')).toBe('failed');
  });

  test("with `npm ci` runs a workspace's `prepare` for each tree, and installs once", async () => {
    const project = await makeProject(
      {},
      {
        '.gitignore': 'node_modules\ndist\n',
        '.npmrc': 'offline=true\naudit=false\nfund=false\nupdate-notifier=false\n',
        'package.json': '{"name":"top","workspaces":["lib"]}',
        'lib/package.json': '{"name":"lib","main":"dist/a.js","scripts":{"prepare":"mkdir dist && cp a.js dist"}}',
        'lib/a.js': 'exports.good = true\n',
        'package-lock.json': JSON.stringify({
          lockfileVersion: 3,
          packages: { '': { workspaces: ['lib'] }, lib: {}, 'node_modules/lib': { resolved: 'lib', link: true } },
        }),
      },
    );
    const test = `node -e 'process.exit(require("lib").good ? 0 : 1)'`;
    project.configure({ gates: { test }, worktree: { setup: 'npm ci' }, land: { retries: 0 } });
    const witness = `${project.worktree('_gates')}/node_modules/witness`;

    expect(await land(project, 'good', 'echo a > a')).toBe('done');
    fs.writeFileSync(witness, '');
    expect(await land(project, 'bad', 'echo exports.good = false > lib/a.js')).toBe('failed');
    expect(fs.existsSync(witness)).toBe(true);
  });
});
