// Commands that push. The remote is a bare repository beside the project, and is part of the compared state.
import * as drover from '../../../../src/index.js';
import { makeProject, makeRepository } from '../../../support/project.js';
import type { Case } from './case.js';

const COMMONS = '../commons.git';

/** Another machine has pushed a task and a change to `t`. This one has a task and a change to `t` that it has not. */
async function bothSidesChanged(project, ours = { priority: 0 }, theirs = { labels: ['x'] }) {
  const bare = project.path('../shared.git');
  project.git('clone', '-q', '--bare', '.', bare);
  project.git('remote', 'add', 'origin', bare);
  project.task('t');
  await drover.sync({ remote: 'origin' }, { cwd: project.root });

  const other = makeRepository(undefined, bare);
  await drover.init({}, { cwd: other.root });
  other.task('t', theirs);
  other.task('theirs');
  await drover.sync({ remote: 'origin' }, { cwd: other.root });

  project.task('t', ours);
  project.task('ours');
}

const bothSidesChangedOneKey = (project) => bothSidesChanged(project, { title: 'Ours' }, { title: 'Theirs' });

async function conflict(project) {
  await bothSidesChangedOneKey(project);
  await drover.sync({ remote: 'origin' }, { cwd: project.root });
  const { attention } = await drover.status({}, { cwd: project.root });
  return { id: /--take (\S+?)`/.exec(JSON.stringify(attention))[1] };
}

/** Another team has begun a commons. Gives the options for calling as that team. */
async function foreignCommons(project) {
  const theirs = { cwd: (await makeProject()).root };
  await drover.createCommons({ url: project.path(COMMONS), handle: 'globex' }, theirs);
  return theirs;
}

async function wantedByOthers(project) {
  const { id } = await drover.postWanted({ title: 'Port' }, await foreignCommons(project));
  await drover.joinCommons({ url: COMMONS, handle: 'acme' }, { cwd: project.root });
  return { id };
}

async function claimed(project) {
  const { id } = await wantedByOthers(project);
  await drover.claimWanted({ id }, { cwd: project.root });
  return { id };
}

export async function ownCommons(project) {
  await drover.createCommons({ url: COMMONS, handle: 'acme' }, { cwd: project.root });
}

async function submittedByOthers(project) {
  await ownCommons(project);
  const { id } = await drover.postWanted({ title: 'Port' }, { cwd: project.root });
  const theirs = { cwd: (await makeProject()).root };
  await drover.joinCommons({ url: project.path(COMMONS), handle: 'globex' }, theirs);
  await drover.submitWanted({ id, evidence: 'abc' }, theirs);
  return { id };
}

/** The dump has an item that is in review, but no completion for it. */
async function dump(project) {
  await ownCommons(project);
  const item = { id: 'w-1', title: 'Port', status: 'in_review', claimed_by: 'acme', evidence_url: 'abc' };
  project.write('../wanted.json', JSON.stringify({ rows: [item] }));
}

async function missingCompletion(project) {
  await dump(project);
  await drover.importCommons({ source: '../wanted.json' }, { cwd: project.root });
}

export const REMOTE_CASES: Case[] = [
  { line: 'sync origin', given: bothSidesChanged, again: (at) => drover.sync({ remote: 'origin' }, at) },
  {
    line: 'sync origin',
    when: 'with a conflict',
    given: bothSidesChangedOneKey,
    again: (at) => drover.sync({ remote: 'origin' }, at),
  },
  { line: 'sync --take ID', given: conflict, again: (at, take) => drover.sync({ take }, at) },

  {
    line: `commons create ${COMMONS} --handle acme`,
    again: (at) => drover.createCommons({ url: COMMONS, handle: 'acme' }, at),
  },
  {
    line: `commons join ${COMMONS} --handle acme`,
    given: async (project) => void (await foreignCommons(project)),
    again: (at) => drover.joinCommons({ url: COMMONS, handle: 'acme' }, at),
  },
  {
    line: 'commons post Port',
    given: ownCommons,
    again: (at) => drover.postWanted({ title: 'Port' }, at),
    addsEachTime: true,
  },
  { line: 'commons claim ID', given: wantedByOthers, again: (at, id) => drover.claimWanted({ id }, at) },
  {
    line: 'commons submit ID --evidence abc',
    given: claimed,
    again: (at, id) => drover.submitWanted({ id, evidence: 'abc' }, at),
  },
  {
    line: 'commons withdraw ID',
    given: claimed,
    again: (at, id) => drover.withdrawWanted({ id }, at),
    refusal: 'forbidden',
  },
  {
    line: 'commons validate ID --score quality=4',
    given: submittedByOthers,
    again: (at, id) => drover.validateWanted({ id, score: { quality: 4 } }, at),
  },
  { line: 'commons verify', given: missingCompletion, again: (at) => drover.verifyCommons({}, at) },
  {
    line: 'commons import ../wanted.json',
    given: dump,
    again: (at) => drover.importCommons({ source: '../wanted.json' }, at),
  },
  {
    line: 'commons export ../out.sql',
    given: ownCommons,
    again: (at) => drover.exportCommons({ out: '../out.sql' }, at),
  },
];
