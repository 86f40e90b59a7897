// Small generated projects, in which a fresh clone is the judge of every verdict.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { IS_LONG, makeProject, scratch } from '../../support/project.js';

/** Each task has a folder of its own, so whether it is good does not depend on the others. */
const CHANGES = {
  edits: { isGood: true, run: (name) => `echo 'true # edited' > ${name}/check` },
  adds: { isGood: true, run: (name) => `echo true > ${name}/more.check` },
  'leaves an ignored file': { isGood: true, run: (name) => `echo false > ${name}/junk.local; echo 1 > ${name}/note` },
  'changes the lock file': { isGood: true, run: (name) => `echo 2 > ${name}/yarn.lock` },
  breaks: { isGood: false, run: (name) => `echo false > ${name}/check` },
  'adds a failing check': { isGood: false, run: (name) => `echo false > ${name}/more.check` },
  'deletes what is needed': { isGood: false, run: (name) => `rm ${name}/data` },
  'needs an ignored file': {
    isGood: false,
    run: (name) => `touch ${name}/x.local; echo 'test -f ${name}/x.local' > ${name}/check`,
  },
};

const projects = fc.record({
  builder: fc.constantFrom('gate', 'earlier gate', 'setup', 'setup, into a cache'),
  isSparse: fc.boolean(),
  copiesSource: fc.boolean(),
  batch: fc.constantFrom(1, 8),
  changes: fc.array(fc.constantFrom(...Object.keys(CHANGES)), { minLength: 3, maxLength: 5 }),
});

function settingsFor({ builder, copiesSource, batch }, names) {
  const out = builder === 'setup, into a cache' ? 'node_modules/built' : 'dist';
  const build = `mkdir -p ${out} && cp -R ${names.join(' ')} ${out}`;
  const check = `for d in ${out}/*; do test -f $d/data || exit; for f in $d/*check; do sh $f || exit; done; done`;
  return {
    gates: { gate: { test: `${build} && ${check}` }, 'earlier gate': { build, test: check } }[builder] ?? {
      test: check,
    },
    worktree: { copy: copiesSource ? names : [], ...(builder.startsWith('setup') && { setup: build }) },
    land: { batch, retries: 0 },
  };
}

function passesInFreshClone(project, { gates, worktree }, commit) {
  const clone = join(scratch(), 'clone');
  project.git('clone', '-q', '.', clone);
  project.git('-C', clone, 'checkout', '-q', commit);
  const commands = [worktree.setup ?? 'true', ...Object.values(gates)];
  return commands.every((command) => spawnSync('/bin/sh', ['-c', command], { cwd: clone }).status === 0);
}

async function checkProject(shape) {
  const names = shape.changes.map((_, index) => `part${index}`);
  const parts = names.flatMap((name) => ['check', 'data'].map((file) => [`${name}/${file}`, 'true\n']));
  const settings = settingsFor(shape, names);
  const files = { '.gitignore': 'dist\nnode_modules\n*.local\n', ...Object.fromEntries(parts) };
  const project = await makeProject(settings, files);
  if (shape.isSparse) project.git('sparse-checkout', 'set', names[0]);
  for (const [index, name] of names.entries())
    project.task(name, { run: CHANGES[shape.changes[index]].run(name), attempts: 1 });

  await project.run();
  expect(names.map(project.statusOf)).toEqual(shape.changes.map((kind) => (CHANGES[kind].isGood ? 'done' : 'failed')));
  const tips = project.git('reflog', '--format=%H', 'trunk').split('\n');
  expect(tips.filter((tip) => !passesInFreshClone(project, settings, tip))).toEqual([]);
}

test('every tip of the target passes in a fresh clone, and no good change is blamed', { timeout: 900_000 }, () =>
  fc.assert(fc.asyncProperty(projects, checkProject), { seed: 18, numRuns: IS_LONG ? 100 : 10, endOnFailure: true }),
);
