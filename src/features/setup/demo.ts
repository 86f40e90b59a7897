import { cpSync, mkdirSync, mkdtempSync, readdirSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DroverError } from '../../platform/errors.js';
import { git } from '../../platform/git/git.js';
import { packagePath } from '../../platform/package.js';
import { quote } from '../../platform/process/shell.js';
import { renderValue } from '../../platform/text/yaml-edit.js';
import { setSetting } from '../../records/config/config.js';
import { HUMAN } from '../../records/project.js';
import { initProject } from './init.js';

const GIT_SETTINGS = { 'user.name': 'drover demo', 'user.email': 'demo@localhost', 'commit.gpgsign': 'false' };

/** A real repository with tests and a plan, set up to use the scripted worker. Gives its root. */
export async function createDemo(wanted: string | undefined): Promise<string> {
  const folder = wanted ?? join(mkdtempSync(join(tmpdir(), 'drover-demo-')), 'shop');
  mkdirSync(folder, { recursive: true });
  if (readdirSync(folder).length > 0)
    throw new DroverError('exists', `${folder} is not empty`, 'Give a new folder, or none.');

  const root = realpathSync.native(folder);
  cpSync(packagePath('templates', 'demo', 'project'), root, { recursive: true });
  await git(root, ['init', '--quiet', '--initial-branch=main']);
  for (const [key, value] of Object.entries(GIT_SETTINGS)) await git(root, ['config', key, value]);
  await git(root, ['add', '--all']);
  await git(root, ['commit', '--quiet', '--no-verify', '--message=Open the shop']);

  const context = { root, actor: HUMAN };
  await initProject(context, {});
  await setSetting(context, 'gates.test', `${quote(process.execPath)} --test`);
  await setSetting(
    context,
    'runtimes.script.command',
    renderValue([process.execPath, packagePath('templates', 'demo', 'worker.js')]),
  );
  await setSetting(context, 'runtime', 'script');
  return root;
}
