import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkoutAt } from '../../src/platform/disk/checkout.js';
import { catchUpWith } from '../../src/platform/git/catch-up.js';
import { makeRepository } from '../support/project.js';

test("a catch-up that is killed after writing the files is finished, and they do not become the agent's work", async () => {
  const project = makeRepository({ changed: '1', removed: '1', own: '1' });
  const start = project.git('rev-parse', 'HEAD');
  project.git('rm', '-q', 'removed');
  project.commit({ changed: '2', added: '2' });
  const tip = project.git('rev-parse', 'HEAD');
  project.git('reset', '-q', '--hard', start);
  project.write('own', 'edited');

  project.write('.git/info/attributes', 'changed filter=killer\n');
  project.git('config', 'filter.killer.smudge', 'kill -9 $PPID');
  await expect(catchUpWith(checkoutAt(project.root), tip)).rejects.toThrow();
  expect([project.git('rev-parse', 'HEAD'), project.exists('added')]).toEqual([start, true]);

  project.git('config', '--unset', 'filter.killer.smudge');
  rmSync(project.path('.git/index.lock'), { force: true });
  await catchUpWith(checkoutAt(project.root), tip);
  expect([project.git('rev-parse', 'HEAD'), project.git('status', '--porcelain')]).toEqual([tip, ' M own']);
});
