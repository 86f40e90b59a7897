/**
 * A workspace is one repository, its home, and those that its `repos.json` lists. Each keeps its own `.plans/`.
 * A member counts only if its `live/workspace.json` points back, so a list from another machine reaches nothing here.
 */

import { realpathSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import * as v from 'valibot';
import { removeFile, statOf } from '../../platform/disk/files.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { DroverError } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { isInitialized, livePath, plansPath } from '../project.js';

/** Names that a repository cannot have, since they are prefixes of addresses and claims. */
const RESERVED = /^(queue|channel|resource|github|dolthub)$/;
export const repoName = v.pipe(
  v.string(),
  v.check((name) => /^[A-Za-z0-9][\w.-]{0,59}$/.test(name) && !RESERVED.test(name), 'a short name, such as api'),
);

const ListSchema = v.object({
  /** What the members call the home. */
  home: repoName,
  repos: v.record(
    repoName,
    v.object({ path: v.string(), url: v.optional(v.string()), ignore_manifest: v.optional(v.boolean()) }),
  ),
});
const PointerSchema = v.object({ home: v.string() });

export type RepoList = v.InferOutput<typeof ListSchema>;

export interface Repo {
  name: string;
  root: string;
}

export function readRepoList(root: string): RepoList | undefined {
  return readJson(plansPath(root, 'repos.json'), ListSchema);
}

export function writeRepoList(root: string, list: RepoList): void {
  if (Object.keys(list.repos).length > 0) writeJson(plansPath(root, 'repos.json'), list);
  else removeFile(plansPath(root, 'repos.json'));
}

/** The home that lists this repository, if one does. */
export function homeOf(root: string): string | undefined {
  const pointer = readJson(pointerPath(root), PointerSchema);
  if (!pointer) return undefined;

  const home = resolve(root, pointer.home);
  const members = Object.values(readRepoList(home)?.repos ?? {});
  return members.some(({ path }) => realPath(resolve(home, path)) === root) ? home : undefined;
}

export function setHome(root: string, home: string | undefined): void {
  if (home === undefined) removeFile(pointerPath(root));
  else writeJson(pointerPath(root), { home: relative(root, home) });
}

/** Every repository of the workspace that is set up on this machine, the home first. None outside a workspace. */
export function reposAround(root: string): Repo[] {
  const home = homeOf(root) ?? root;
  const list = readRepoList(home);
  const members = Object.entries(list?.repos ?? {})
    .map(([name, { path }]) => ({ name, root: realPath(resolve(home, path)) }))
    .filter((member) => isInitialized(member.root) && homeOf(member.root) === home);
  return list ? [{ name: list.home, root: home }, ...members] : [];
}

/** The other repositories that a command covers: from the home all of them, and from a member none. */
export function membersOf(root: string): Repo[] {
  const [home, ...members] = statOf(plansPath(root, 'repos.json')) ? reposAround(root) : [];
  return home?.root === root ? members : [];
}

export function requireRepo(root: string, name: string): Repo {
  const repos = reposAround(root);
  const repo = repos.find((each) => each.name === name);
  if (repo) return repo;

  const names = repos.map((each) => each.name);
  const add = 'it with `drover repo add`.';
  const hint = names.length > 0 ? `${didYouMean(name, names)}Use ${listSome(names, 12)}, or add ${add}` : `Add ${add}`;
  throw new DroverError('not_found', `there is no repository ${name} in this workspace`, hint);
}

/** Reads `REPO:NAME`. Undefined for any other name. */
export function locate(root: string, qualified: string): (Repo & { rest: string }) | undefined {
  const [, name, rest = ''] = /^([\w.-]+):(.+)$/s.exec(qualified) ?? [];
  const repo =
    name === undefined || RESERVED.test(name) ? undefined : reposAround(root).find((each) => each.name === name);
  return repo && { ...repo, rest };
}

/** What the other repositories call this one. */
export function nameOfRepo(root: string): string | undefined {
  return reposAround(root).find((repo) => repo.root === root)?.name;
}

function realPath(path: string): string {
  return statOf(path) ? realpathSync.native(path) : path;
}

function pointerPath(root: string): string {
  return livePath(root, 'workspace.json');
}
