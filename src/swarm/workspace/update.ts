/** `repo list` and `repo update`, and a manifest's setup. */

import { join, resolve } from 'node:path';
import { execa } from 'execa';
import { type Manifest, readManifest } from '../../bridges/manifests/manifest.js';
import { fetchFrom } from '../../bridges/remote/transport.js';
import { readCache, statOf, writeCache } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { fastForward } from '../../platform/git/fast-forward.js';
import { branchTip, git } from '../../platform/git/git.js';
import { type Environment, neutralEnvironment } from '../../platform/process/shell.js';
import { oneLine } from '../../platform/text/terminal.js';
import { isRecord } from '../../platform/text/values.js';
import { readConfig } from '../../records/config/config.js';
import { livePath, requireRepository } from '../../records/project.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { homeOf, type Repo, readRepoList, reposAround } from '../../records/workspace/repos.js';
import { type Counts, countTasks } from '../reconciler/reporting/report.js';
import { yardOf } from '../runs/yard.js';
import { cloneInto, enlist, remoteUrl } from './add.js';

export interface Listed extends Repo {
  /** Absent for one that is listed, but not set up on this machine. */
  target?: string;
  counts?: Counts;
  origin?: string;
  upstream?: string;
  ignore_manifest?: boolean;
}

export interface Updated extends Repo {
  /** The remote that it was compared with; absent if it has none. */
  from?: string;
  ahead: number;
  behind: number;
  moved: boolean;
  note?: string;
}

export async function listRepos(root: string): Promise<Listed[]> {
  const home = homeOf(root) ?? root;
  const listed = readRepoList(home)?.repos ?? {};
  const present = await Promise.all(
    reposAround(root).map(async (repo) => ({
      ...repo,
      ignore_manifest: listed[repo.name]?.ignore_manifest,
      target: readConfig(repo.root).target,
      counts: countTasks({ backlog: readBacklog(repo.root) }),
      origin: await remoteUrl(repo.root, 'origin'),
      upstream: await remoteUrl(repo.root, 'upstream'),
    })),
  );
  const absent = Object.entries(listed).filter(([name]) => !present.some((repo) => repo.name === name));
  return [
    ...present,
    ...absent.map(([name, { path, url, ignore_manifest }]) => ({
      name,
      root: resolve(home, path),
      origin: url,
      ignore_manifest,
    })),
  ];
}

/** For a workspace that has come from another machine, or been moved. Nothing is cloned outside our own folder. */
export async function restoreMember(
  root: string,
  { name, root: folder, origin, ignore_manifest }: Listed,
  env: Environment,
): Promise<Repo> {
  const home = homeOf(root) ?? root;
  const isOurs = folder.startsWith(`${home}.repos/`);
  if (!isOurs || origin === undefined) {
    const source = statOf(folder) ? folder : (origin ?? 'PATH');
    throw new DroverError(
      'not_found',
      `${name} is not set up on this machine`,
      `If you trust it: \`drover repo add ${source} --name ${name}\`.`,
    );
  }

  const member = statOf(folder) ? requireRepository(folder, {}) : await cloneInto(folder, origin);
  await enlist(home, member, env, ignore_manifest ? undefined : readManifest(member), true);
  return { name, root: member };
}

/** Fetches the target from the upstream, or else the origin, and fast-forwards to it where git allows. */
export async function updateRepo(repo: Repo, onlyChecks: boolean): Promise<Updated> {
  const { root } = repo;
  const config = readConfig(root);
  const from = (await remoteUrl(root, 'upstream')) ? 'upstream' : (await remoteUrl(root, 'origin')) && 'origin';
  if (!from) return { ...repo, ahead: 0, behind: 0, moved: false };

  const theirs = `refs/remotes/${from}/${config.target}`;
  await fetchFrom(root, from, [`+refs/heads/${config.target}:${theirs}`]);
  const [ours, tip] = [await branchTip(root, config.target), await git(root, ['rev-parse', theirs])];
  const [ahead = 0, behind = 0] = (await git(root, ['rev-list', '--left-right', '--count', `${ours}...${tip}`]))
    .split('\t')
    .map(Number);
  const standing = { ...repo, from, ahead, behind, moved: false };
  if (onlyChecks || behind === 0) return standing;
  if (ahead > 0)
    return {
      ...standing,
      note: `both have new commits, so merge them yourself: \`git merge ${from}/${config.target}\``,
    };

  const result = await fastForward(yardOf(root, config), config.target, ours, tip);
  return {
    ...standing,
    moved: result.kind === 'done',
    note: result.kind === 'refused' ? oneLine(result.reason) : undefined,
  };
}

/** The commands in its config, and the very setup command, that this machine has not agreed to. */
export function unapprovedIn(root: string, manifest: Manifest | undefined): string[] {
  const { command, folder = '.' } = manifest?.setup ?? {};
  const stored = readCache(livePath(root, 'setup.json'));
  const isAgreed =
    command === undefined || (isRecord(stored) && stored.command === command && stored.folder === folder);
  const setup = isAgreed ? [] : [`setup: ${command}${folder === '.' ? '' : ` (in ${folder})`}`];
  return [...(readConfig(root).unapproved ?? []), ...setup];
}

/** Only with consent. Its passing is what records that. */
export async function runSetup(
  root: string,
  { setup, file }: Manifest,
  narrate: (line: string) => void,
): Promise<void> {
  if (!setup) return;

  narrate(`Running the setup of ${root}: ${setup.command}`);
  const child = execa('/bin/sh', ['-c', setup.command], {
    cwd: join(root, setup.folder),
    env: neutralEnvironment(),
    extendEnv: false,
    all: true,
    reject: false,
    stdin: 'ignore',
    buffer: false,
  });
  for await (const line of child.iterable({ from: 'all' })) narrate(`  ${line}`);

  const { exitCode } = await child;
  if (exitCode !== 0)
    throw new DroverError(
      'failed',
      `the setup of ${file} failed with exit ${exitCode}: ${setup.command}`,
      'Mend that, then `drover repo update --trust`.',
    );
  writeCache(livePath(root, 'setup.json'), setup);
}
