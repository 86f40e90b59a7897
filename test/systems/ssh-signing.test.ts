import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { launch, makeProject, until } from '../support/project.js';

const { SSH_AGENT_PATH } = process.env;

test.skipIf(!SSH_AGENT_PATH)("an agent's commit is signed with a key that only ssh-agent holds", async () => {
  const project = await makeProject((p) =>
    p.bot(`touch a && git add a && git commit -qm mine && git rev-parse HEAD > ${p.flag('commit').file}`),
  );
  const tool = (name) => join(dirname(SSH_AGENT_PATH), name);
  // A socket's path must be short, as that of this folder is.
  const socket = join(mkdtempSync(`${process.env.TMUX_TMPDIR}/`), 'ssh');
  launch(SSH_AGENT_PATH, ['-D', '-a', socket]);
  await until(() => existsSync(socket));
  project.env = { SSH_AUTH_SOCK: socket };

  const key = project.path('../key');
  execFileSync(tool('ssh-keygen'), ['-q', '-t', 'ed25519', '-N', '', '-f', key]);
  execFileSync(tool('ssh-add'), ['-q', key], { env: project.env });
  rmSync(key);
  const settings = {
    'commit.gpgsign': 'true',
    'gpg.format': 'ssh',
    'gpg.ssh.program': tool('ssh-keygen'),
    'gpg.ssh.allowedSignersFile': project.write('../signers', `tester@example.invalid ${project.read('../key.pub')}`),
    'user.signingkey': `${key}.pub`,
  };
  for (const [name, value] of Object.entries(settings)) project.git('config', name, value);
  project.task('a');

  expect((await project.run()).status).toBe(0);
  for (const commit of [project.lines('../commit')[0], 'trunk'])
    expect(project.git('log', '-1', '--format=%G?', commit)).toBe('G');
});

test.each([
  ['is withheld where commits are not signed', {}, 'none'],
  ['is given when it is listed', { env: { pass: ['SSH_AUTH_SOCK'] } }, 'no-such-socket'],
])('SSH_AUTH_SOCK %s', async (_, settings, expected) => {
  const project = await makeProject(settings);
  project.git('config', 'gpg.format', 'ssh');
  project.env = { SSH_AUTH_SOCK: 'no-such-socket' };
  project.task('a', { run: 'test -n "$SSH_AUTH_SOCK" && echo $SSH_AUTH_SOCK > seen || echo none > seen' });

  await project.run();
  expect(project.lines('seen')).toEqual([expected]);
});
