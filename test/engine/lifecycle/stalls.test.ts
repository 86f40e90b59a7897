// Under `watch`, a stall ends when its cause does. The person is told once, and no attempt is spent.

import { expect, test } from 'vitest';
import { makeProject, until } from '../../support/project.js';

const notices = (project) => project.events('mail.sent').map(({ text }) => text);

const noticed = (project) => until(() => notices(project).length > 0);

async function expectLandedWithOneNotice(project, cause) {
  await project.becomes('a', 'done');
  expect(project.git('show', 'trunk:work')).toBe('work');
  expect(notices(project)).toEqual([expect.stringMatching(cause)]);
  expect(project.events('task.returned')).toEqual([]);
  expect((await project.json('status')).attention).toEqual([]);
}

test.each(['--continue', '--abort'])('work lands once a rebase of the target ends with %s', async (ending) => {
  const project = await makeProject();
  project.commit({ mine: '1' });
  project.git('-c', 'sequence.editor=echo break >>', 'rebase', '-q', '-i', 'HEAD^');
  project.task('a', { run: 'echo work > work' });
  await project.watch();
  await noticed(project);

  project.git('rebase', ending);
  await expectLandedWithOneNotice(project, /rebas/);
});

test('work lands once a signer that has failed several times works again', async () => {
  const project = await makeProject();
  const [tried, unlocked] = ['tried', 'unlocked'].map(project.flag);
  const signer = `#!/bin/sh
cat > /dev/null
[ -e ${unlocked.file} ] || { ${tried.raise}; echo 'the key is locked' >&2; exit 2; }
printf '\\n[GNUPG:] SIG_CREATED D\\n' >&2
printf '%s\\n' '-----BEGIN PGP SIGNATURE-----' '' 'signed' '-----END PGP SIGNATURE-----'
`;
  project.git('config', 'gpg.program', project.write('../signer.sh', signer));
  project.git('config', 'commit.gpgsign', 'true');
  project.task('a', { run: 'echo work > work' });
  await project.watch();
  await noticed(project);
  const tries = tried.count();
  await until(() => tried.count() > tries);

  unlocked.set();
  await expectLandedWithOneNotice(project, /sign/);
  expect(project.git('cat-file', 'commit', 'trunk')).toContain('gpgsig');
  expect(project.runs()).toHaveLength(1);
});

test("a task starts once its runtime's program appears", async () => {
  const project = await makeProject((p) => ({
    runtime: 'bot',
    runtimes: { bot: { command: [p.path('../late.sh')] } },
  }));
  project.task('a');
  await project.watch();
  await noticed(project);

  project.write('../late.sh', '#!/bin/sh\necho work > work\n');
  await expectLandedWithOneNotice(project, /late\.sh/);
});
