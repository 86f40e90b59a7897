// Installs drover outside this checkout, from its tarball and from its git URL, and uses each as a new user would.
// It needs the npm registry, and so is no part of `npm test`. The git URL gives what is committed.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

const PACKAGE = resolve(import.meta.dirname, '../..');
const PROGRAM = `import { addTask, DroverError, run, type TaskView } from 'drover';
const task: TaskView = await addTask({ title: 'From code', run: 'touch from-code' });
// @ts-expect-error A title is required.
await addTask({}).catch((error) => console.log(error instanceof DroverError));
console.log((await run({})).landed[0]?.id === task.id);
`;

const folder = realpathSync(mkdtempSync(join(tmpdir(), 'drover-install-')));
const exec = async (program, args, options) => (await promisify(execFile)(program, args, options)).stdout;

/** Only named tools, so that no agent CLI on this machine is found. */
function linkTools(tools) {
  mkdirSync(tools);
  symlinkSync(process.execPath, join(tools, 'node'));
  for (const tool of ['git', 'sh', 'env', 'cat', 'mv', 'rm', 'ps', 'sleep', 'touch', 'mkdir']) {
    const found = process.env.PATH.split(':').find((each) => existsSync(join(each, tool)));
    symlinkSync(realpathSync(join(found, tool)), join(tools, tool));
  }
}

async function tryInstall(name, source) {
  const home = join(folder, name);
  const repository = join(home, 'repository');
  mkdirSync(repository, { recursive: true });
  writeFileSync(join(home, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(home, '.gitconfig'), '[user]\nname = Tester\nemail = tester@example.invalid\n');
  await exec('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', source], { cwd: home });

  linkTools(join(home, 'tools'));
  const options = {
    cwd: repository,
    env: { HOME: home, PATH: `${join(home, 'node_modules/.bin')}:${join(home, 'tools')}` },
  };
  const drover = async (...args) => JSON.parse(await exec('drover', [...args, '--json'], options));
  await exec('git', ['init', '-q', '-b', 'main'], options);
  await exec('git', ['commit', '-q', '--allow-empty', '-m', 'Begin'], options);

  assert.ok((await drover('demo', join(home, 'demo'))).landed.length > 1);
  writeFileSync(join(home, 'plan.md'), '## One\n- run: echo 1 > one\n## Two\n- needs: one\n- run: cat one > two\n');
  await drover('run', '../plan.md');
  assert.equal(readFileSync(join(repository, 'two'), 'utf8'), '1\n');
  assert.ok((await drover('plan', 'list')).some((template) => template.name === 'feature'));
  assert.ok((await drover('init', '--claude')).claude.changed.includes('.mcp.json'));
  assert.ok(existsSync(join(home, 'node_modules/drover/.claude-template/.claude-plugin/plugin.json')));
  assert.match((await drover('completion', 'zsh')).join('\n'), /compdef/);

  writeFileSync(join(home, 'program.ts'), PROGRAM);
  const types = ['--types', 'node', '--typeRoots', join(PACKAGE, 'node_modules/@types')];
  await exec(
    join(PACKAGE, 'node_modules/.bin/tsc'),
    ['--strict', '--module', 'nodenext', '--target', 'es2023', ...types, 'program.ts'],
    { cwd: home },
  );
  assert.equal(await exec('node', ['../program.js'], options), 'true\ntrue\n');
  console.log(`Installed from ${name}: the demo, a plan, the templates, the plugin and the library work.`);
}

try {
  // `prepare` would build again, under whatever else is using dist/. The git URL covers it.
  await exec('npm', ['pack', '--ignore-scripts', '--pack-destination', folder], { cwd: PACKAGE });
  const { name, version } = JSON.parse(readFileSync(join(PACKAGE, 'package.json'), 'utf8'));
  await Promise.all([
    tryInstall('tarball', join(folder, `${name}-${version}.tgz`)),
    tryInstall('git', `git+${pathToFileURL(PACKAGE)}`),
  ]);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
