// Real files from public projects, in the folder that SAMPLES_FOLDER names.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { applyPlan, importTasks, listTasks } from '../../src/index.js';
import { makeProject } from '../support/project.js';

const sample = (path) => join(process.env.SAMPLES_FOLDER, path);
const tally = (tasks) =>
  tasks.reduce((counts, { status }) => Object.assign(counts, { [status]: (counts[status] ?? 0) + 1 }), {});
const readyOf = (tasks) =>
  tasks
    .filter(({ ready }) => ready)
    .map(({ id }) => id)
    .sort();

describe.skipIf(!process.env.SAMPLES_FOLDER)('samples', () => {
  // The path, then the tasks that it makes, and those that are ready: as ids, or as a count.
  // A task with children is never ready here, so its first children stand in for it.
  test.each([
    [
      'beads/beads-large',
      150,
      'aap-4ar bd-019 bd-17p bd-1lc bd-abc12 bd-o4c bd-xyz99 cr-xyz99 hq-abc12 hq-cv-d46qe hq-cv-ivmue offlinebrew-3d0 offlinebrew-3d0.1',
    ],
    ['beads/gastown-viewer-small/issues.jsonl', 24, 'gastown-6je gastown-6nw gastown-ay7 gastown-die gastown-yla'],
    ['beads/ralph-tui-tombstones', 135, '3uo 41q.1 d1e rh7 v8k'.replace(/\S+/g, 'ralph-tui-$&')],
    ['backlog-md/backlog-md', 15, 'BACK-208 BACK-543 BACK-548 BACK-594'],
    ['backlog-md/ariadne/backlog', 2, 0],
    ['vbrief/active', 4, 3],
    ['vbrief/history/archive/2026-03-20-agent-auto-alignment', 8, 0],
    ['vbrief/history/archive/2026-03-20-agents-md-onboarding', 7, 0],
    ['vbrief/pending', 1, 1],
    ['vbrief/plan.vbrief.json', 1, 0],
    ['vbrief/proposed', 4, 3],
    ['vbrief/specification.vbrief.json', 67, 6],
    [
      'taskmaster/testcraft-tagged/tasks.json',
      145,
      '21 23.1 24.1 24.2 24.3 24.4 24.5 24.6 25 28.1 30 34.10 34.11 34.12 34.13 34.9 35.1',
    ],
    ['taskmaster/tursi-legacy', 40, '6.1'],
    ['spec-kit/akon/specs/001-cli-tool/tasks.md', 103, 'T014a T015a T020a'],
    ['spec-kit/akon/specs/002-refactor-openconnect-to', 107, 'T037'],
    ['spec-kit/mcpproxy-go/specs/004-management-health-refactor', 101, 'T021 T022'],
    ['spec-kit/mcpproxy-go/specs/023-smart-config-patch', 47, 0],
    ['plans/ccteam-bedtime', 12, 'T1b T1c T1d'],
    ['plans/ccteam-english', 1, 0],
    ['plans/pwf-magic-market', 4 + 6 + 8 + 5 + 3, 0],
  ])('%s', async (path, count, ready) => {
    const { root: cwd } = await makeProject();
    const { formats, left_out, remarks } = await importTasks({ path: sample(path) }, { cwd });
    const tasks = await listTasks({ all: true }, { cwd });

    expect
      .soft([tasks.length, typeof ready === 'number' ? readyOf(tasks).length : readyOf(tasks).join(' ')])
      .toEqual([count, ready]);
    const needs = tasks.flatMap((task) => task.needs).length;
    expect({
      formats,
      left_out,
      needs,
      statuses: tally(tasks),
      remarks: tally(remarks.map(({ kind }) => ({ status: kind }))),
    }).toMatchSnapshot();
    expect((await importTasks({ path: sample(path) }, { cwd })).unchanged).toHaveLength(count);
  });

  // The file, then its steps, edges and steps that are ready at the start.
  test.each([
    ['formulas/code-review.formula.toml', 11, 10, 10, { branch: 'x' }],
    ['formulas/design.formula.toml', 7, 6, 6, { problem: 'x' }],
    ['formulas/gh-issue-to-pr.formula.toml', 12, 11, 1, { issue_number: '1' }],
    ['formulas/mol-gastown-boot.formula.toml', 9, 5, 1],
    ['formulas/mol-polecat-code-review.formula.toml', 7, 6, 1, { scope: 'x', issue: 'x', rig: 'x' }],
    ['formulas/mol-scoped-work.toml', 8, 11, 1, { issue: 'x' }],
    ['formulas/mol-shutdown-dance.formula.toml', 10, 12, 1, { warrant_id: 'x', target: 'x', reason: 'x' }],
    ['formulas/ralph-demo.toml', 1, 0, 1],
    ['formulas/rule-of-five.formula.toml', 5, 4, 1],
    ['formulas/shiny-enterprise.formula.toml', 9, 8, 1, { feature: 'x' }],
    ['formulas/shiny-secure.formula.toml', 9, 8, 1, { feature: 'x' }],
    ['formulas/shiny.formula.toml', 5, 4, 1, { feature: 'x' }],
    ...Object.entries({
      'code-review': 4,
      'hedge-fund': 7,
      'openclaw-code-review': 4,
      'research-paper': 4,
      'software-dev': 5,
      'strategy-room': 5,
    }).map(([name, steps]) => [`clawteam/${name}.toml`, steps, 0, steps, { goal: 'x' }]),
    ['clawteam/swarm-thinking.toml', 5, 4, 3, { goal: 'x' }],
  ])('%s', async (path, steps, edges, ready, values = {}) => {
    const { root: cwd } = await makeProject();
    await applyPlan({ plan: sample(path), var: values }, { cwd });
    const tasks = (await listTasks({}, { cwd })).filter(({ parent }) => parent);
    expect([tasks.length, tasks.flatMap(({ needs }) => needs).length, readyOf(tasks).length]).toEqual([
      steps,
      edges,
      ready,
    ]);
  });

  test('the invalid team has its line, and an aspect says how to use it', async () => {
    const project = await makeProject();
    expect(await project.refusal('run', sample('clawteam/harness-default.toml'))).toMatchObject({ status: 2, line: 8 });
    expect((await project.refusal('run', sample('formulas/security-audit.formula.toml'))).hint).toContain(
      'aspects = ["security-audit"]',
    );
  });
});
