// One project lives through all of these kills, so that what one leaves behind is there for the next.
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as drover from '../../../src/index.js';
import { makeProject } from '../../support/project.js';
import { NOT_RECORDS, runWithFault } from './faults.js';

test('the reconciler, killed after each write of a task in turn, lands it once', async () => {
  const project = await makeProject({ gates: { test: 'true' } });
  const ids = [];
  for (let step = 1, wasKilled = true; wasKilled; step++) {
    ids.push(`t${step}`);
    project.task(`t${step}`, { files: ['log'], run: 'grep -qx $DROVER_TASK log || echo $DROVER_TASK >> log' });
    const options = { fault: 'kill', step, spares: `${NOT_RECORDS}|/events/`, countsGit: false };
    wasKilled = (await runWithFault(project, ['run'], options)).status === 'SIGKILL';

    const { attention, waiting } = await drover.run({}, { cwd: project.root });
    expect(
      [attention, waiting, project.lines('log'), project.git('status', '--porcelain')],
      `at write ${step}`,
    ).toEqual([[], [], ids, '']);
  }

  expect(ids.length).toBeGreaterThan(15);
  expect(project.git('log', '--first-parent', '--format=%s', '--', 'log').split('\n')).toHaveLength(ids.length);
  expect([await drover.listClaims({}, { cwd: project.root }), readdirSync(`${project.root}.drover`)]).toEqual([
    [],
    ['_gates'],
  ]);
});
