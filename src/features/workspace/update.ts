/** `repo list` and `repo update`. */

import { resolve } from 'node:path';
import { type Manifest, readManifest } from '../../bridges/manifests/manifest.js';
import { fetchFrom } from '../../bridges/remote/transport.js';
import { type Counts, countTasks } from '../../engine/reporting/report.js';
import { worktreesOf } from '../../engine/worktrees/worktree-paths.js';
import { removeFile, statOf, writeAtomic } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { fastForward, finishFastForward } from '../../platform/git/fast-forward.js';
import { branchTip, git } from '../../platform/git/git.js';
import type { Environment } from '../../platform/process/shell.js';
import { oneLine } from '../../platform/text/terminal.js';
import { readConfig } from '../../records/config/config.js';
import { type Context, requirePerson, requireRepository } from '../../records/project.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { homeOf, type Repo, readRepoList, reposAround, requireRepo } from '../../records/workspace/repos.js';
import { cloneInto, enlist, remoteUrl } from './add.js';
import { type Consenting, setUpMember, setupDuePath, unapprovedIn } from './setup.js';

export interface Listed extends Repo {
  /** Absent for a repository that is listed, but not set up on this machine. */
  target?: string;
  counts?: Counts;
  origin?: string;
  upstream?: string;
  ignore_manifest?: boolean;
}

export interface Updated extends Repo {
  /** The remote that the repository was compared with; absent if it has none. */
  from?: string;
  ahead: number;
  behind: number;
  moved: boolean;
  note?: string;
}

export interface Updating extends Consenting {
  onlyChecks: boolean;
  isTrusted: boolean;
  env: Environment;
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
  const absent = Object.entries(listed)
    .filter(([name]) => !present.some((repo) => repo.name === name))
    .map(([name, { path, url, ignore_manifest }]) => ({
      name,
      root: resolve(home, path),
      origin: url,
      ignore_manifest,
    }));
  return [...present, ...absent];
}

/** Updates the named members, or every member if `names` is empty. */
export async function updateMembers(
  context: Context,
  names: string[],
  { onlyChecks, isTrusted, env, ...consenting }: Updating,
): Promise<(Updated & { unapproved: string[] })[]> {
  if (!onlyChecks) requirePerson(context, 'change the workspace');
  const all = await listRepos(context.root);
  for (const name of names) if (!all.some((repo) => repo.name === name)) requireRepo(context.root, name);

  const results: (Updated & { unapproved: string[] })[] = [];
  for (const listed of names.length > 0 ? all.filter(({ name }) => names.includes(name)) : all.slice(1)) {
    const isHere = listed.target !== undefined;
    if (onlyChecks && !isHere) continue;
    const manifestOf = (root: string): Manifest | undefined =>
      onlyChecks || listed.ignore_manifest ? undefined : readManifest(root);

    // `--trust` covers the commands that were visible before this update, not those that it fetches.
    const agreed = isTrusted && isHere ? unapprovedIn(listed.root, manifestOf(listed.root)) : [];
    const { name, root } = isHere ? listed : await restoreMember(context.root, listed, env);
    const updated = await updateRepo({ name, root }, onlyChecks);
    const unapproved = onlyChecks ? [] : await setUpMember(root, manifestOf(root), agreed, consenting);
    results.push({ ...updated, unapproved });
  }
  return results;
}

/** Sets a member up again after the workspace was moved or copied. Clones only into the workspace's own folder. */
async function restoreMember(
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
async function updateRepo(repo: Repo, onlyChecks: boolean): Promise<Updated> {
  const { root } = repo;
  const config = readConfig(root);
  const from = (await remoteUrl(root, 'upstream')) ? 'upstream' : (await remoteUrl(root, 'origin')) && 'origin';
  if (!from) return { ...repo, ahead: 0, behind: 0, moved: false };

  const wasInterrupted = !onlyChecks && statOf(setupDuePath(root));
  if (wasInterrupted) await finishFastForward(worktreesOf(root));

  const theirs = `refs/remotes/${from}/${config.target}`;
  await fetchFrom(root, from, [`+refs/heads/${config.target}:${theirs}`]);
  const [ours, tip] = [await branchTip(root, config.target), await git(root, ['rev-parse', theirs])];
  const [ahead = 0, behind = 0] = (await git(root, ['rev-list', '--left-right', '--count', `${ours}...${tip}`]))
    .split('\t')
    .map(Number);
  const comparison = { ...repo, from, ahead, behind, moved: false };
  if (onlyChecks || behind === 0) return comparison;
  if (ahead > 0) {
    const note = `both have new commits, so merge them yourself: \`git merge ${from}/${config.target}\``;
    return { ...comparison, note };
  }

  writeAtomic(setupDuePath(root), '');
  const result = await fastForward(worktreesOf(root), config.target, ours, tip);
  if (result.kind !== 'done' && !wasInterrupted) removeFile(setupDuePath(root));
  const note = result.kind === 'refused' ? oneLine(result.reason) : undefined;
  return { ...comparison, moved: result.kind === 'done', note };
}
