/** `repo add` and `repo remove`. */

import { existsSync, mkdirSync, realpathSync, renameSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import * as v from 'valibot';
import { type Manifest, readManifest } from '../../bridges/manifests/manifest.js';
import { NETWORK } from '../../engine/worktrees/target.js';
import { statOf } from '../../platform/disk/files.js';
import { withLock } from '../../platform/disk/lock.js';
import { DroverError } from '../../platform/errors.js';
import { git, resolveCommit, tryGit } from '../../platform/git/git.js';
import type { Environment } from '../../platform/process/shell.js';
import { listSome, randomSuffix, slugify } from '../../platform/text/names.js';
import { check } from '../../platform/text/values.js';
import { agentExists, updateAgent } from '../../records/agents/agents.js';
import { requireConsentFrom } from '../../records/config/consent.js';
import { record } from '../../records/events/events.js';
import {
  type Context,
  HUMAN,
  isInitialized,
  lockPath,
  requirePerson,
  requireRepository,
} from '../../records/project.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { isFinished } from '../../records/tasks/graph.js';
import {
  homeOf,
  type Repo,
  readRepoList,
  repoName,
  reposAround,
  setHome,
  writeRepoList,
} from '../../records/workspace/repos.js';
import { findHistory } from '../history/restore.js';
import { initProject } from '../setup/init.js';

export interface Adding {
  /** A folder, or anything that git can clone. */
  source: string;
  cwd: string;
  env: Environment;
  name?: string;
  origin?: string;
  upstream?: string;
  ignoresManifest?: boolean;
}

export interface Added extends Repo {
  manifest?: Manifest;
}

/** The repository list is written last, so running the command again finishes an interrupted one. */
export function addRepo(context: Context, adding: Adding): Promise<Added> {
  const home = homeOf(context.root) ?? context.root;
  requirePerson(context, 'change the workspace');

  return withLock(lockPath(home, 'repos'), async () => {
    const local = resolve(adding.cwd, adding.source);
    const isCheckout = existsSync(join(local, '.git'));
    const url = isCheckout ? undefined : existsSync(local) ? local : adding.source;
    const folder = basename(isCheckout ? realpathSync.native(local) : adding.source.replace(/\/+$/, ''));
    const stem = folder.replace(/^.*:|\.git$/g, '');
    if (adding.name !== undefined) check(repoName, adding.name);

    const root =
      url === undefined
        ? requireRepository(local, {})
        : await cloneInto(join(`${home}.repos`, adding.name ?? toRepoName(stem)), url);
    const manifest = adding.ignoresManifest ? undefined : readManifest(root);
    const list = readRepoList(home) ?? { home: toRepoName(basename(home)), repos: {} };
    const known = Object.keys(list.repos).find((each) => resolve(home, list.repos[each]?.path ?? '') === root);
    const name = adding.name ?? known ?? toRepoName(manifest?.name ?? stem);
    refuseMember(home, root, name, name !== known && (name === list.home || Object.hasOwn(list.repos, name)), known);

    await setRemotes(root, adding, manifest);
    await enlist(home, root, adding.env, manifest, url !== undefined);
    const origin = adding.origin ?? url ?? (await remoteUrl(root, 'origin'));
    const member = { path: relative(home, root), url: origin, ignore_manifest: adding.ignoresManifest };
    writeRepoList(home, { ...list, repos: { ...list.repos, [name]: member } });
    record({ root: home, actor: context.actor }, { type: 'repo.added', text: `added the repository ${name}` });
    return { name, root, manifest };
  });
}

/** Takes a repository off the workspace's list. Its folder is not deleted. */
export function removeRepo(context: Context, name: string, force: boolean): Promise<Repo> {
  const home = homeOf(context.root) ?? context.root;
  requirePerson(context, 'change the workspace');

  return withLock(lockPath(home, 'repos'), () => {
    const list = readRepoList(home);
    if (!list || !Object.hasOwn(list.repos, name))
      throw new DroverError('not_found', `${name} is no member of this workspace`, '`drover repo list` shows them.');

    const waiting = reposAround(home).flatMap((repo) =>
      readBacklog(repo.root).tasks.flatMap(({ id, status, needs }) => {
        const isAcross = (need: string): boolean =>
          repo.name === name ? need.includes(':') : need.startsWith(`${name}:`);
        return !isFinished(status) && needs.some(isAcross) ? `${repo.name}:${id}` : [];
      }),
    );
    if (waiting.length > 0 && !force)
      throw new DroverError(
        'not_ready',
        `without ${name}, ${listSome(waiting)} would wait for ever`,
        'Change their needs, or add --force.',
      );

    const { [name]: member, ...repos } = list.repos;
    const root = resolve(home, member?.path ?? '');
    if (homeOf(root) === home) setHome(root, undefined);
    writeRepoList(home, { ...list, repos });
    record({ root: home, actor: context.actor }, { type: 'repo.removed', text: `removed the repository ${name}` });
    return { name, root };
  });
}

/** Clones under a temporary name, so no partial clone is seen. An existing folder must be a clone of `url`. */
export async function cloneInto(folder: string, url: string): Promise<string> {
  if (!statOf(folder)) {
    const temporary = join(dirname(folder), `.${basename(folder)}-${randomSuffix()}`);
    mkdirSync(dirname(folder), { recursive: true });
    await git(dirname(folder), ['clone', '--progress', '--', url, temporary], NETWORK);
    renameSync(temporary, folder);
  }
  const isSame =
    existsSync(join(folder, '.git')) &&
    [await remoteUrl(folder, 'origin'), await remoteUrl(folder, 'upstream')].includes(url);
  if (isSame) return realpathSync.native(folder);
  throw new DroverError('exists', `${folder} is there already, and is no clone of ${url}`, 'Give another --name.');
}

/** Sets drover up in a member. A manifest's defaults go only into a new config, and its commands wait for consent. */
export async function enlist(
  home: string,
  root: string,
  env: Environment,
  manifest: Manifest | undefined,
  isCloned: boolean,
): Promise<void> {
  const isNew = homeOf(root) !== home && !existsSync(join(root, '.plans', 'live'));
  const bringsPlans = isInitialized(root) || (await findHistory(root)) !== undefined;
  if (isNew && bringsPlans && (isCloned || !isInitialized(root))) requireConsentFrom(root, undefined, true);

  const { target, ...defaults } = manifest?.defaults ?? {};
  const hasTarget = target !== undefined && (await resolveCommit(root, `refs/heads/${target}`)) !== undefined;
  await initProject({ root, actor: HUMAN }, env, true, hasTarget ? { target, ...defaults } : defaults);

  for (const [name, { role, ...spawn }] of Object.entries(manifest?.agents ?? {}))
    if (!agentExists(root, name)) await updateAgent(root, name, { role, spawn });
  setHome(root, home);
}

export async function remoteUrl(root: string, name: string): Promise<string | undefined> {
  return (await tryGit(root, ['config', '--get', `remote.${name}.url`])).output || undefined;
}

/** With --origin, what was cloned becomes the upstream. */
async function setRemotes(root: string, adding: Adding, manifest: Manifest | undefined): Promise<void> {
  const [oldOrigin, oldUpstream] = [await remoteUrl(root, 'origin'), await remoteUrl(root, 'upstream')];
  const origin = adding.origin ?? oldOrigin;
  const upstream = adding.upstream ?? oldUpstream ?? manifest?.upstream ?? oldOrigin;
  const bare = (url = ''): string => url.replace(/(\.git)?\/*$/, '');
  const isFork = upstream !== undefined && bare(upstream) !== bare(origin);
  if (manifest?.needsFork && !isFork)
    throw new DroverError(
      'usage',
      `${manifest.file} asks that work be done in a fork`,
      'Fork it, and give the fork as --origin URL.',
    );

  if (isFork && upstream !== oldUpstream)
    await git(root, ['remote', oldUpstream ? 'set-url' : 'add', '--', 'upstream', upstream]);
  if (origin !== undefined && origin !== oldOrigin)
    await git(root, ['remote', oldOrigin ? 'set-url' : 'add', '--', 'origin', origin]);
}

function refuseMember(home: string, root: string, name: string, isNameTaken: boolean, known: string | undefined): void {
  if (root === home)
    throw new DroverError('exists', 'this repository is the home of the workspace', 'Add another one.');
  if (known !== undefined && known !== name)
    throw new DroverError('exists', `${root} is in the workspace already, as ${known}`, 'Remove it first.');
  if (isNameTaken) throw new DroverError('exists', `the name ${name} is in use`, 'Give another with --name.');
  if ((homeOf(root) ?? home) !== home || readRepoList(root))
    throw new DroverError('exists', `${root} belongs to another workspace`, 'Remove it there first.');
}

function toRepoName(text: string): string {
  const name = slugify(text, 40);
  return v.is(repoName, name) ? name : `${name}-repo`.replace(/^-/, '');
}
