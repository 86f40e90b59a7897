/** A member's commands run only once a person has agreed to them. */

import { join } from 'node:path';
import { execa } from 'execa';
import type { Manifest } from '../../bridges/manifests/manifest.js';
import { readCache, removeFile, statOf, writeCache } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { neutralEnvironment } from '../../platform/process/shell.js';
import { isRecord } from '../../platform/text/values.js';
import { readConfig } from '../../records/config/config.js';
import { agreeToConfig } from '../../records/config/consent.js';
import { livePath } from '../../records/project.js';

export interface Consenting {
  /** Shows the commands. `isGiven` says that a flag has approved them already. */
  agrees: (commands: string[], isGiven: boolean) => Promise<boolean>;
  narrate: (line: string) => void;
}

/** `agreed` lists the commands that `--trust` approves. Returns the commands that still need consent. */
export async function setUpMember(
  root: string,
  manifest: Manifest | undefined,
  agreed: string[],
  { agrees, narrate }: Consenting,
): Promise<string[]> {
  const unapproved = unapprovedIn(root, manifest);
  const isGiven = unapproved.every((line) => agreed.includes(line));
  if (unapproved.length > 0 && !(await agrees(unapproved, isGiven))) return unapproved;

  agreeToConfig(root);
  const isDue = statOf(setupDuePath(root)) || unapprovedIn(root, manifest).length > 0;
  if (manifest && isDue) await runSetup(root, manifest, narrate);
  removeFile(setupDuePath(root));
  return [];
}

/** This file is there from just before an update moves a member's target until its setup has succeeded. */
export function setupDuePath(root: string): string {
  return livePath(root, 'setup-due');
}

/** The commands in a member's config, and its exact setup command, that are not yet approved on this machine. */
export function unapprovedIn(root: string, manifest: Manifest | undefined): string[] {
  const { command, folder = '.' } = manifest?.setup ?? {};
  const stored = readCache(livePath(root, 'setup.json'));
  const isAgreed =
    command === undefined || (isRecord(stored) && stored.command === command && stored.folder === folder);
  const setup = isAgreed ? [] : [`setup: ${command}${folder === '.' ? '' : ` (in ${folder})`}`];
  return [...(readConfig(root).unapproved ?? []), ...setup];
}

/** Call this only with consent. The consent is recorded when the command succeeds. */
async function runSetup(root: string, { setup, file }: Manifest, narrate: (line: string) => void): Promise<void> {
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
      'Fix the setup command, then run `drover repo update --trust`.',
    );
  writeCache(livePath(root, 'setup.json'), setup);
}
