// Commands that set drover up in a repository, or fetch from another.
import { rmSync } from 'node:fs';
import * as drover from '../../../../src/index.js';
import { type Case, reconcile } from './case.js';

/** Commits files to a repository beside the project, which is made if it is not there. */
function commitBeside(project, name, files) {
  const folder = project.path(`../${name}`);
  project.git('init', '-q', '-b', 'trunk', folder);
  for (const [path, content] of Object.entries(files)) project.write(`../${name}/${path}`, content);
  project.git('-C', folder, 'add', '--', ...Object.keys(files));
  project.git('-C', folder, 'commit', '-qm', 'change');
}

function cleanAway(project) {
  for (const name of ['.plans', '.claude']) rmSync(project.path(name), { recursive: true });
}

async function notSetUp(project) {
  cleanAway(project);
  project.write('.git/info/exclude', '');
}

async function onlyInHistory(project) {
  project.task('t', { status: 'draft' });
  await reconcile(project);
  cleanAway(project);
}

async function withUnlandedWork(project) {
  project.task('t', { run: 'touch precious; false', attempts: 1 });
  await reconcile(project);
}

async function repositoryBeside(project) {
  commitBeside(project, 'api', { '.drover.yaml': 'defaults:\n  jobs: 2\nagents:\n  max: { role: reviewer }\n' });
}

async function remoteBeside(project) {
  commitBeside(project, 'source', { '.drover.yaml': 'setup: cp version built\n', version: '1\n' });
  project.git('clone', '-q', '--bare', '../source', '../api.git');
}

async function member(project) {
  await repositoryBeside(project);
  await drover.addRepo({ source: '../api' }, { cwd: project.root });
}

async function memberBehindItsOrigin(project) {
  await remoteBeside(project);
  await drover.addRepo({ source: '../api.git', trust: true }, { cwd: project.root });
  commitBeside(project, 'source', { version: '2\n' });
  project.git('-C', '../source', 'push', '-q', '../api.git', 'trunk');
  rmSync(project.path('../source'), { recursive: true });
}

async function templatesBeside(project) {
  commitBeside(project, 'shelf', { 'templates/one.md': '## One\n', 'templates/two.md': '## Two\n' });
}

export const SETUP_CASES: Case[] = [
  { line: 'init', given: notSetUp, again: (at) => drover.init({}, at) },
  { line: 'init', when: 'from the history', given: onlyInHistory, again: (at) => drover.init({}, at) },
  { line: 'init --claude', again: (at) => drover.init({ claude: true }, at) },
  {
    line: 'init --remove',
    given: async (project) => void (await drover.init({ claude: true }, { cwd: project.root })),
    again: (at) => drover.init({ remove: true }, at),
  },
  {
    line: 'uninstall --yes --force',
    given: withUnlandedWork,
    again: (at) => drover.uninstall({ yes: true, force: true }, at),
  },
  {
    line: 'plan install ../shelf --yes',
    given: templatesBeside,
    again: (at) => drover.installTemplates({ url: '../shelf', yes: true }, at),
  },

  { line: 'repo add ../api', given: repositoryBeside, again: (at) => drover.addRepo({ source: '../api' }, at) },
  {
    line: 'repo add ../api.git --trust',
    given: remoteBeside,
    again: (at) => drover.addRepo({ source: '../api.git', trust: true }, at),
  },
  { line: 'repo update', given: memberBehindItsOrigin, again: (at) => drover.updateRepos({}, at) },
  { line: 'repo remove api', given: member, again: (at) => drover.removeRepo({ name: 'api' }, at) },
];
