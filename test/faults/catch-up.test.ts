import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkoutAt } from '../../src/platform/disk/checkout.js';
import { catchUpWith } from '../../src/platform/git/catch-up.js';
import { makeRepository } from '../support/project.js';

test.each(['fast-forward', 'merge'])(
  "a %s that is killed after writing the files is done again, and they do not become the agent's work",
  async (kind) => {
    const project = makeRepository({ changed: '1', removed: '1', own: '1' });
    const start = project.git('rev-parse', 'HEAD');
    project.git('rm', '-q', 'removed');
    project.commit({ changed: '2', added: '2' });
    const tip = project.git('rev-parse', 'HEAD');
    project.git('reset', '-q', '--hard', start);
    if (kind === 'merge') project.commit({ mine: '1' });
    const head = project.git('rev-parse', 'HEAD');
    project.write('own', 'edited');

    project.write('.git/info/attributes', 'changed filter=killer\n');
    project.git('config', 'filter.killer.smudge', 'kill -9 $PPID');
    await expect(catchUpWith(checkoutAt(project.root), tip, 'always')).rejects.toThrow();
    expect([project.git('rev-parse', 'HEAD'), project.exists('added')]).toEqual([head, true]);

    project.git('config', '--unset', 'filter.killer.smudge');
    rmSync(project.path('.git/index.lock'), { force: true });
    await catchUpWith(checkoutAt(project.root), tip, 'always');
    expect([project.git('merge-base', 'HEAD', tip), project.git('status', '--porcelain')]).toEqual([tip, ' M own']);
    expect([project.read('changed'), project.exists('removed'), project.exists('mine')]).toEqual([
      '2',
      false,
      kind === 'merge',
    ]);
  },
);
