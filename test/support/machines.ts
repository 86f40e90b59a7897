// Clones that share a bare repository. Each reaches it through a loopback port of its own, which can be cut.

import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { onTestFailed, onTestFinished } from 'vitest';
import { makeProject, makeRepository, scratch } from './project.js';

export const QUICK = { remote: 'origin', sync: { every: '1s', lease: '10s' } };

export function makeRemote() {
  const folder = scratch();
  const bare = join(folder, 'shared.git');
  execFileSync('git', ['init', '-q', '--bare', '-b', 'trunk', bare]);
  const git = (...args) => execFileSync('git', args, { cwd: bare, encoding: 'utf8', stdio: 'pipe' }).trimEnd();
  git('config', 'receive.denyNonFastForwards', 'true');

  async function connect(project) {
    const line = { isCut: false };
    const server = createServer({ pauseOnConnect: true }, (socket) => {
      const args = [
        'daemon',
        '--inetd',
        '--export-all',
        '--enable=receive-pack',
        '--log-destination=none',
        `--base-path=${folder}`,
      ];
      if (!line.isCut) spawn('git', args, { stdio: [socket, socket, 'ignore'] });
      socket.destroy();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    onTestFailed(() => {
      const story = project
        .events()
        .slice(-25)
        .map(({ at, actor, text }) => `${at.slice(14)} ${actor} ${text}`);
      console.error([...story, project.lines('.plans/live/hosts.json').join('').replace(/ +/g, ' ')].join('\n'));
    });
    project.git('config', 'remote.origin.url', `git://127.0.0.1:${server.address().port}/shared.git`);
    return Object.assign(project, { line, view: () => JSON.parse(project.read('.plans/live/hosts.json')) });
  }

  return {
    bare,
    git,
    ledger: () => JSON.parse(git('show', 'refs/drover/leases:leases.json')),
    async first(settings, files = undefined) {
      const project = await makeProject(settings, files);
      project.git('remote', 'add', 'origin', bare);
      project.git('push', '-q', 'origin', 'trunk');
      return connect(project);
    },
    clone: () => connect(makeRepository(undefined, bare)),
  };
}
