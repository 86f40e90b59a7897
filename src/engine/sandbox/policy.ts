/** Works out what a command may reach inside the sandbox. A program of its own, `interfaces/sandbox`, enforces that. */

import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { type Checkout, realPathOf } from '../../platform/disk/checkout.js';
import { writeCache } from '../../platform/disk/files.js';
import { userCheckout } from '../../platform/git/worktree-list.js';
import { packagePath } from '../../platform/package.js';
import type { Environment } from '../../platform/process/shell.js';
import { unique } from '../../platform/text/lists.js';
import { isInside } from '../../platform/text/paths.js';
import type { Engine } from '../engine.js';
import { agentNeeds, otherLogins } from './agent-needs.js';
import { type Programs, requireSandbox } from './availability.js';
import { cachesOf, registriesOf } from './packages.js';
import { credentialPaths, homeIn, hostsIn, typedPath } from './places.js';

export interface Policy {
  programs: Programs;
  worktree: string;
  writable: string[];
  /** Exceptions inside what is writable. */
  readOnly: string[];
  hidden: string[];
  /** Exceptions inside what is hidden. */
  readable: string[];
  hosts: string[];
  sockets: boolean;
  /** The starts of the `drover` commands that are run for it, outside. Absent for a gate, which is no agent. */
  commands?: string[];
  /** The checkout, where it writes git objects to a folder of its own. Only bubblewrap can mount that. */
  ownObjects?: Checkout;
}

export interface Confinement {
  checkout: Checkout;
  /** The supervisor's folder, which gets the policy and what was blocked. */
  folder: string;
  env: Environment;
  agent?: { runtime: string; folders: string[]; commands: string[] };
}

export const POLICY_FILE = 'sandbox.json';

/** The words that go before a command to confine it. There are none where the sandbox is off. */
export async function sandboxWords(engine: Engine, confinement: Confinement): Promise<string[]> {
  if (!engine.config.sandbox) return [];

  writeCache(join(confinement.folder, POLICY_FILE), await policyFor(engine, confinement), 2);
  return [process.execPath, packagePath('dist', 'sandbox.cjs'), confinement.folder];
}

async function policyFor({ root, config }: Engine, { checkout, env, agent }: Confinement): Promise<Policy> {
  const programs = await requireSandbox();
  const allowed = config.sandbox_allow;
  const { top, gitFolder, commonFolder } = checkout;
  const home = homeIn(env);
  const needs = agent && agentNeeds(config, agent.runtime, env, home);
  const caches = cachesOf(env, home);

  // A cache that holds the repository would open the repository too.
  const isApart = (folder: string): boolean => !isInside(root, realPathOf(folder));
  const writable = [
    ...[top, gitFolder],
    ...[...caches.folders, ...(needs?.folders ?? [])].filter(isApart),
    ...(agent ? [...agent.folders, join(commonFolder, 'objects')] : []),
    ...[join(commonFolder, 'lfs')].filter(existsSync),
    ...allowed.write.map((path) => typedPath(root, path)),
  ];
  for (const path of writable) tryToCreate(path);

  const readOnly = [
    join(top, '.git'),
    ...['config.worktree', 'commondir', 'gitdir', 'drover-hooks'].map((name) => join(gitFolder, name)),
    ...['pack', 'info'].map((name) => join(commonFolder, 'objects', name)),
    ...caches.readOnly,
    ...(needs?.readOnly ?? []),
  ];
  const readable = present(allowed.read.map((path) => typedPath(root, path)));
  const secrets = [home, homeIn({})].flatMap((each) => [
    ...credentialPaths(each),
    ...otherLogins(needs?.folders ?? [], env, each),
  ]);
  const hosts = [
    ...(needs?.hosts ?? []),
    ...(await registriesOf(userCheckout(root, config.target))),
    ...hostsIn(env.DROVER_PROXY ?? '', /^/),
    ...allowed.hosts,
  ];

  return {
    programs,
    worktree: top,
    writable: present(writable),
    readOnly: present(readOnly),
    hidden: present(secrets).filter((path) => !readable.some((open) => isInside(path, open))),
    readable,
    hosts: unique(hosts),
    sockets: allowed.sockets,
    commands: agent && [...agent.commands, ...allowed.commands],
    ownObjects: agent && programs.bwrap ? checkout : undefined,
  };
}

/** The sandbox follows no links, and would put an empty file in the place of a path that is missing. */
function present(paths: string[]): string[] {
  return unique(paths.filter(existsSync).map(realPathOf));
}

/** What is missing cannot be made writable. A folder that cannot be created would not be writable outside either. */
function tryToCreate(path: string): void {
  try {
    mkdirSync(path, { recursive: true });
  } catch {
    // It is a file, or its parent is read-only.
  }
}
