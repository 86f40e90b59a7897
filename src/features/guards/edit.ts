/** Enforces claims and write scopes on one edit or one commit. */

import { DroverError } from '../../platform/errors.js';
import { patternCovers } from '../../platform/globs/overlap.js';
import type { Environment } from '../../platform/process/shell.js';
import { listSome } from '../../platform/text/names.js';
import type { Limits } from '../../records/agents/agents.js';
import { acquireClaims, readClaims, refusal, rulesOf } from '../../records/claims/claims.js';
import { diskOf, locatePath } from '../../records/claims/paths.js';
import { describeClaim, holdersOf, isShared } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import { readConfig } from '../../records/config/config.js';
import { record } from '../../records/events/events.js';
import { CONFIG_FILE, type Context, draftsFolder, isCoordinationFile } from '../../records/project.js';
import { termsFor } from '../../records/tasks/holding.js';
import { taskFolder } from '../../records/tasks/stored/task-file.js';
import { limitsOn, outsideScope } from '../../records/tasks/terms.js';

/** Marks a claim that was made by editing, not by asking. */
export const EDIT_NOTE = 'first edit';

const PROTECTED_FILES = /^\.plans\/(config\.yaml$|live\/|queue\/)/i;

/** Throws if the actor may not edit these files, and claims those that are free. Gives any warnings. */
export async function guardEdit(
  context: Context,
  env: Environment,
  cwd: string,
  typed: string[],
  limits?: Limits,
): Promise<string[]> {
  const { root, actor } = context;
  const located = typed.flatMap((path) => locatePath(root, cwd, path) ?? []);
  refuseOurFiles(located);
  refuseOutsideScope(root, limits, located);

  const disk = diskOf(root);
  const files = located.filter((file) => !isCoordinationFile(file) && !/\p{Cc}/u.test(file));
  const covering = readClaims(root).filter((claim) => files.some((file) => patternCovers(claim.path, file, disk)));
  const unowned = files.filter(
    (file) => !covering.some((claim) => claim.agent === actor && patternCovers(claim.path, file, disk)),
  );
  // The usual edit is to a file that the agent holds, and needs neither the config nor the lock.
  if (unowned.length === 0 && covering.every((claim) => claim.agent === actor)) return [];

  const config = readConfig(root);
  const rules = rulesOf(root, config);
  const warnings = enforceClaims(context, holdersOf(covering, actor, files, rules), rules.mode, 'an edit');

  const paths = unowned.filter((file) => !isShared(file, rules));
  if (warnings.length > 0) return warnings;

  const terms = termsFor(context, env);
  await acquireClaims(context, { paths, areFiles: true, note: EDIT_NOTE, ...terms }, config);
  if (!terms.lasting || paths.length === 0) return [];

  const { adviseMerge } = await import('./outdated.js');
  const advice = await adviseMerge(root, cwd, terms.task, paths);
  return advice === undefined ? [] : [advice];
}

/** Throws if the actor may not commit these files. Gives any warnings. */
export function guardCommit(context: Context, files: string[]): string[] {
  const { root, actor } = context;
  refuseOurFiles(files);
  refuseOutsideScope(root, limitsOn(context), files);

  const rules = rulesOf(root, readConfig(root));
  return enforceClaims(context, holdersOf(readClaims(root), actor, files, rules), rules.mode, 'a commit');
}

export function refuseOurFiles(files: string[]): void {
  const file = files.find((path) => PROTECTED_FILES.test(path));
  if (file === undefined) return;

  const what = file.toLowerCase() === CONFIG_FILE ? "drover's config" : 'kept by drover';
  throw new DroverError(
    'forbidden',
    `${file} is ${what}, and agents may not change it`,
    'If it must change, ask a person: `drover ask "..."`.',
  );
}

function refuseOutsideScope(root: string, limits: Limits | undefined, files: string[]): void {
  const [file] = limits ? outsideScope(root, limits, files) : [];
  if (file === undefined) return;

  const scope = limits?.writes?.length ? `may change only ${listSome(limits.writes, 12)}` : 'is read-only';
  const hint = limits?.task
    ? `Write what you find in ${taskFolder(root, limits.task)}.`
    : `Plans go in ${draftsFolder(root)}; code is for tasks.`;
  const limited = limits?.task ? 'task' : 'role';
  throw new DroverError('forbidden', `${file} is not yours to change: this ${limited} ${scope}`, hint);
}

function enforceClaims(context: Context, holders: Claim[], mode: 'enforce' | 'warn', act: string): string[] {
  if (holders.length === 0) return [];

  const text = `${mode === 'enforce' ? 'was refused' : 'was warned of'} ${act}: ${refusal(holders).reason}`;
  const type = mode === 'enforce' ? 'claim.refused' : 'claim.overlapped';
  record(context, { type, text, paths: holders.map(({ path }) => path) });
  if (mode === 'enforce') throw refusal(holders);
  return holders.map(describeClaim);
}
