import { describe, expect, test } from 'vitest';
import { makeProject, makeRepository } from '../support/project.js';

const subjects = (project) => project.git('log', '--format=%s', 'trunk').split('\n').slice(0, -1);

/** Two tasks that begin on one commit, so that the second cannot be a fast-forward. */
function sideBySide(project, commandFor) {
  for (const [id, other] of ['ab', 'ba']) {
    const meet = `${project.flag(id).raise}; ${project.flag(other).wait}`;
    project.task(id, { title: `Add the file ${id}.`, run: `${meet}; ${commandFor(id)}` });
  }
}

describe('hooks and filters', () => {
  test('a filter finds its key in the git folder of each worktree', async () => {
    const project = await makeProject({ gates: { test: 'grep -q hush secret' } });
    project.write('.git/vault-keys/one', 'key');
    const filter = 'test -f "$(git rev-parse --git-dir)/vault-keys/one" && tr a-z n-za-m';
    for (const [key, value] of Object.entries({ clean: filter, smudge: filter, required: 'true' }))
      project.git('config', `filter.vault.${key}`, value);
    project.commit({ '.gitattributes': 'secret filter=vault\n', secret: 'hush\n' });
    project.task('a', { run: 'echo more >> secret' });

    expect((await project.run()).status).toBe(0);
    expect([project.git('show', 'trunk:secret'), project.exists('.git/vault-keys/one')]).toEqual(['uhfu\nzber', true]);
  });

  test('a post-checkout hook runs in a new worktree, and its failure is a warning', async () => {
    const project = await makeProject();
    project.write('.git/hooks/post-checkout', '#!/bin/sh\necho $3 > hooked; echo no tool >&2; exit 1\n');
    project.task('a', { run: 'grep 1 hooked' });
    const { status, err } = await project.run();
    expect([status, /post-checkout hook failed.*no tool/.test(err)]).toEqual([0, true]);
  });

  test('a hook manager that setup installs runs beside the claim guard', async () => {
    const project = await makeProject();
    const managed = project.flag('managed');
    const hook = project.write('../managed-hook', `#!/bin/sh\n${managed.raise}\n`);
    project.configure({ worktree: { setup: `cp ${hook} "$(git rev-parse --git-path hooks)/pre-commit"` } });
    await project.json('claim', 'add', 'held', '--as', 'ada');
    const commit = (file) => `touch ${file} && git add ${file} && git commit -qm ${file}`;
    project.task('a', { attempts: 1, run: `${commit('free')} && ! (${commit('held')}) && git rm -qf held` });

    expect([(await project.run()).status, managed.count()]).toEqual([0, 1]);
  });
});

describe("drover's own commits", () => {
  test('satisfy a commit-msg hook, as work, as a merge and as an undo', async () => {
    const project = await makeProject();
    project.write('.git/hooks/commit-msg', `#!/bin/sh\nhead -1 "$1" | grep -qE '^(feat|chore): [a-z].*[^.]$'\n`);
    sideBySide(project, (id) => `touch ${id}`);
    await project.run();
    await project.json('undo', 'a');
    await project.run();

    expect(subjects(project).filter((subject) => !/^chore: [a-z].*[^.]$/.test(subject))).toEqual([]);
    expect([project.exists('a'), project.exists('b'), project.events('hook.failed')]).toEqual([false, true, []]);
  });

  test('take `land.subject`, which is named when the hook accepts no form', async () => {
    const project = await makeProject();
    project.write('.git/hooks/commit-msg', '#!/bin/sh\ngrep -q ^SHOP- "$1" || { echo no ticket; exit 1; }\n');
    project.task('a', { run: 'touch a' });
    expect((await project.run()).err).toMatch(/commit-msg hook refuses it \(no ticket\).*land\.subject/);

    project.configure({ land: { subject: 'SHOP-1 {title} [{id}]' } });
    project.task('b', { title: 'Add $& b', run: 'touch b' });
    await project.run();
    expect(subjects(project)[0]).toBe('SHOP-1 Add $& b [b]');
  });

  test("with `land.linear` there is no merge, and everybody's commits are kept with their authors", async () => {
    const project = await makeProject({ land: { linear: true } });
    project.git('switch', '-qc', 'theirs');
    project.write('c', '');
    project.git('add', 'c');
    project.git('commit', '-qm', 'c', '--author=Ada <ada@example.invalid>');
    project.git('switch', '-q', 'trunk');
    sideBySide(project, (id) => `for n in 1 2; do touch ${id}$n; git add .; git commit -qm ${id}$n; done`);
    await project.run();
    await project.json('queue', 'add', 'theirs');

    expect((await project.run()).status).toBe(0);
    expect(project.git('rev-list', '--merges', 'trunk')).toBe('');
    expect(subjects(project).sort()).toEqual(['a1', 'a2', 'b1', 'b2', 'c']);
    expect(project.git('log', '-1', '--format=%an', 'trunk')).toBe('Ada');
  });

  test('with `land.linear` a branch that has merged the target lands as one commit', async () => {
    const project = await makeProject({ land: { linear: true } });
    project.git('switch', '-qc', 'theirs');
    project.commit({ a: '' });
    project.git('switch', '-q', 'trunk');
    project.commit({ b: '' });
    project.git('switch', '-q', 'theirs');
    project.git('merge', '-q', '--no-edit', 'trunk');
    await project.json('queue', 'add', 'theirs');

    expect((await project.run()).status).toBe(0);
    expect([project.git('rev-list', '--merges', 'trunk'), project.git('diff', 'trunk', 'theirs')]).toEqual(['', '']);
  });
});

describe('after a landing', () => {
  test.each([false, true])('`undo` follows a rebase (originals dropped: %s)', async (isPruned) => {
    const project = await makeProject();
    const upstream = makeRepository(undefined, project.root);
    upstream.commit({ team: '' });
    sideBySide(project, (id) => `for n in 1 2; do echo $n >> ${id}; git add .; git commit -qm ${id}$n; done`);
    await project.run();
    project.git('pull', '-q', '--rebase', upstream.root, 'trunk');
    if (isPruned) {
      project.git('update-ref', '-d', 'ORIG_HEAD');
      project.git('reflog', 'expire', '--expire=now', '--all');
      project.git('gc', '-q', '--prune=now');
    }

    await project.json('undo', 'a');
    await project.run();
    expect(['a', 'b', 'team'].map(project.exists)).toEqual([false, true, true]);
  });

  test('the summary says what to run for a changed lock file or submodule', async () => {
    const project = await makeProject();
    project.task('a', { run: 'mkdir web; touch web/pnpm-lock.yaml .gitmodules' });
    const { out } = await project.drover('run');
    expect(out).toMatch(/In your checkout, run:\n +git submodule update.*\n +\(cd web && pnpm install\)/);
  });
});
