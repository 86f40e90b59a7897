import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { loadAllCommands } from '../src/interfaces/commands/catalog.js';
import { BINARY, launch, makeRepository } from './support/project.js';

const PACKAGE = resolve(import.meta.dirname, '..');
const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(PACKAGE, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(PACKAGE, page), 'utf8');
const blocks = (language) =>
  [...read('README.md').matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, text]) => text);

test("the README's plan lands, and each of its drover commands runs as it is written", async () => {
  const project = makeRepository({ Makefile: 'test:\n\ttrue\n' });
  project.write('login.md', blocks('markdown')[0]);
  project.write('../bin/drover', `#!/bin/sh\nexec node "${BINARY}" "$@"\n`);
  project.write('../bin/make', `#!/bin/sh\n${project.flag('gate').raise}\n`);
  await project.json('init');
  const { runtimes } = project.bot(
    'case $DROVER_TASK in *table) set db;; *) set src/auth;; esac; mkdir -p $1; touch $1/made',
  );
  await project.json('config', 'set', 'runtimes.bot.command', JSON.stringify(runtimes.bot.command));
  await project.json('config', 'set', 'runtime', 'bot');

  const script = blocks('sh')
    .filter((text) => text.startsWith('drover '))
    .join('');
  const env = { PATH: `${join(project.outside, 'bin')}:${process.env.PATH}` };
  const { status, err } = await launch('sh', ['-ec', script], { cwd: project.root, env }).ended;
  expect(status, err).toBe(0);
  // The gate runs on the target first, and then for each task.
  expect([project.git('ls-files'), project.flag('gate').count()]).toEqual(['Makefile\ndb/made\nsrc/auth/made', 3]);
});

test.each([
  ['docs/reference.md', 'scripts/reference.mjs'],
  ['docs/architecture.md', 'scripts/transitions.mjs'],
])('%s is what the code gives', (page, script) => {
  expect(read(page)).toBe(execFileSync(process.execPath, [script], { cwd: PACKAGE, encoding: 'utf8' }));
});

test('every link leads somewhere, the README lists every page, and every command and flag in the docs exists', async () => {
  const commands = await loadAllCommands();
  const faults = PAGES.flatMap((page) => {
    const text = read(page);
    const links = [...text.matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, link]) => link);
    const calls = [...text.matchAll(/(?:^|`)drover ([a-z]+(?: [a-z]+)?)([^`\n#|;]*)/gm)].filter(
      ([call]) => call.startsWith('`') || /--/.test(call),
    );
    const isKnown = ([, words, rest]) =>
      commands.some(
        ({ name, options }) =>
          (`${words} `.startsWith(`${name} `) || name.startsWith(`${words} `)) &&
          [...rest.matchAll(/ --([a-z-]+)/g)].every(
            ([, flag]) =>
              /^(json|as|repo|help)$/.test(flag) ||
              [flag, flag.replace(/-file$/, '')].some((each) => each.replaceAll('-', '_') in options),
          ),
      );
    return [
      ...links.filter((link) => !existsSync(join(PACKAGE, dirname(page), link))),
      ...calls.filter((call) => !isKnown(call)).map(([call]) => call),
      ...(page === 'README.md' || read('README.md').includes(`(${page})`) ? [] : ['not in the README']),
    ].map((fault) => `${page}: ${fault}`);
  });
  expect(faults).toEqual([]);
});
