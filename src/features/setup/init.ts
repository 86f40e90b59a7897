import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { observe } from '../../engine/reconciler/observe.js';
import { refreshStatusFile } from '../../engine/reporting/status-file.js';
import { installedRuntimes, programIn, SHELL } from '../../engine/runtimes/registry.js';
import { whyNoSandbox } from '../../engine/sandbox/availability.js';
import { commonFolderOf, notePrimary, worktreeHolding } from '../../platform/disk/checkout.js';
import { TEMPORARY_ENDING, writeAtomic } from '../../platform/disk/files.js';
import { withLock } from '../../platform/disk/lock.js';
import { rewriteText } from '../../platform/disk/text-file.js';
import { DroverError } from '../../platform/errors.js';
import { git, resolveCommit, tryGit } from '../../platform/git/git.js';
import { isWhole, userCheckout } from '../../platform/git/worktree-list.js';
import { type Environment, findProgram, quote } from '../../platform/process/shell.js';
import { splitLines } from '../../platform/text/encoding.js';
import { renderLines } from '../../platform/text/yaml-edit.js';
import { EMPTY_REGISTRY } from '../../records/claims/table.js';
import { checkedOutBranch, readCurrentConfig } from '../../records/config/config.js';
import { requireConsentFrom } from '../../records/config/consent.js';
import { ignoredFilesToCopy } from '../../records/config/detect/ignored-files.js';
import { type Detected, detectGates } from '../../records/config/detect/projects.js';
import { type Config, ConfigSchema } from '../../records/config/schema.js';
import { record } from '../../records/events/events.js';
import {
  CLAIMS_FILE,
  CONFIG_FILE,
  type Context,
  FORMAT_VERSION,
  isInitialized,
  livePath,
  lockPath,
  STATUS_FILE,
} from '../../records/project.js';
import { tasksFolder } from '../../records/tasks/stored/task-file.js';
import { findHistory, isLocalRef, restoreFrom } from '../history/restore.js';

export interface Initialized {
  root: string;
  /** False if the project had a config already, which is then left as it is. */
  created: boolean;
  /** The ref from which `.plans/` was brought back. */
  restored?: string;
  target: string;
  runtime: string;
  gates: Record<string, string>;
  setup?: string;
  warnings: string[];
  suggestions: Suggestion[];
}

/** A setting that the project probably wants, and the command that sets it. */
interface Suggestion {
  key: string;
  value: string | string[];
  command: string;
}

export const ALWAYS_HIDDEN = [`/${CLAIMS_FILE}`, `/${STATUS_FILE}`, `*${TEMPORARY_ENDING}`];

export const NO_GATE_WARNING =
  'There is no gate, so work will land untested. Add one: `drover config set gates.test "COMMAND"`.';

/** Makes whatever is missing, and changes no tracked file. `defaults` go only into a new config, and need consent. */
export async function initProject(
  context: Context & { cwd?: string },
  env: Environment,
  isAsked = true,
  defaults: object = {},
): Promise<Initialized> {
  const { root } = context;
  const wasInitialized = isInitialized(root);
  const restored = wasInitialized ? undefined : await restore(root, isAsked);
  const target = isInitialized(root) ? readCurrentConfig(root).target : branchAt(root, context.cwd);
  const detected = await detectGates(userCheckout(root, target));
  const fresh = isInitialized(root) ? undefined : chooseConfig(root, target, detected, env, defaults);
  await hideFromGit(root, !wasInitialized);
  notePrimary(root);

  const created = await withLock(lockPath(root, 'config'), () => {
    const createIfMissing = (path: string, content: string): boolean => !existsSync(path) && writeAtomic(path, content);
    mkdirSync(tasksFolder(root), { recursive: true });
    createIfMissing(livePath(root, '.gitignore'), '*\n');
    createIfMissing(join(root, CLAIMS_FILE), EMPTY_REGISTRY);
    return fresh !== undefined && createIfMissing(join(root, CONFIG_FILE), fresh);
  });

  const config = readCurrentConfig(root);
  if (created) record(context, { type: 'project.created', text: `set drover up to land on ${config.target}` });
  refreshStatusFile(root, observe(root, []));

  const { runtime, gates, worktree } = config;
  return {
    root,
    created,
    restored,
    target: config.target,
    runtime,
    gates,
    setup: worktree.setup,
    warnings: await warningsFor(root, config, env),
    suggestions: config.unapproved ? [] : await suggestionsFor(root, config, detected, env),
  };
}

/**
 * A remote's history holds somebody else's commands, so only an `init` that was typed takes it. One that is meant for
 * many machines is taken by any command, and nothing of it runs without consent.
 */
async function restore(root: string, isAsked: boolean): Promise<string | undefined> {
  const ref = await findHistory(root);
  if (ref === undefined) return undefined;

  const settings = isLocalRef(ref) ? '' : (await tryGit(root, ['cat-file', 'blob', `${ref}:${CONFIG_FILE}`])).output;
  if (/^["']?remote["']?\s*:/im.test(settings)) {
    requireConsentFrom(root, undefined, true);
  } else if (!isLocalRef(ref) && !isAsked) {
    throw new DroverError(
      'no_project',
      `${ref} has tasks and commands from elsewhere`,
      'Run `drover init` to bring them here, and look them over before `drover run`.',
    );
  }

  await restoreFrom(root, ref);
  return ref;
}

/** The branch of the worktree in which the command was typed. */
function branchAt(root: string, cwd = root): string {
  const checkout = worktreeHolding(commonFolderOf(root), cwd);
  return checkedOutBranch(checkout && !isWhole(checkout) ? checkout.top : root);
}

function chooseConfig(
  root: string,
  target: string,
  { gates, setup }: Detected,
  env: Environment,
  defaults: object,
): string {
  const chosen = {
    version: FORMAT_VERSION,
    target,
    ahead: true,
    gates: Object.keys(gates).length > 0 ? gates : undefined,
    jobs: 4,
    attempts: 3,
    runtime: installedRuntimes(env)[0],
    worktree: setup === undefined ? undefined : { setup },
  };
  if (Object.keys(defaults).length > 0) requireConsentFrom(root, v.parse(ConfigSchema, chosen));
  return `${renderLines({ ...chosen, ...defaults }).join('\n')}\n`;
}

/** Uses `.git/info/exclude`, which all worktrees share and nobody commits. A team's committed `.plans/` stays visible. */
async function hideFromGit(root: string, isNew: boolean): Promise<void> {
  const isTracked = (await git(root, ['ls-files', '--', CONFIG_FILE])) !== '';

  rewriteText(join(commonFolderOf(root), 'info', 'exclude'), (text = '') => {
    const present = splitLines(text);
    // Somebody who has deleted just the `.plans` line means to commit that folder.
    const wanted =
      isTracked || (!isNew && present.includes(`/${CLAIMS_FILE}`)) ? ALWAYS_HIDDEN : ['/.plans/', ...ALWAYS_HIDDEN];
    const missing = wanted.filter((pattern) => !present.includes(pattern));
    return missing.length === 0
      ? text
      : `${text}${text === '' || text.endsWith('\n') ? '' : '\n'}${missing.join('\n')}\n`;
  });
}

async function suggestionsFor(
  root: string,
  { target, gates, worktree, sandbox }: Config,
  { checks }: Detected,
  env: Environment,
): Promise<Suggestion[]> {
  const suggest = (key: string, value: string | string[]): Suggestion => {
    const typed = typeof value === 'string' ? value : JSON.stringify(value);
    return { key, value, command: `drover config set ${key} ${quote(typed)}` };
  };
  const isCopied = (file: string): boolean => worktree.copy.some((path) => `${file}/`.startsWith(join(path, '/')));
  const isRun = (command: string): boolean => Object.values(gates).some((gate) => `${gate} `.includes(`${command} `));

  const files = (await ignoredFilesToCopy(userCheckout(root, target))).filter((file) => !isCopied(file));
  const newChecks = Object.entries(checks).filter(([name, command]) => !(name in gates) && !isRun(command));
  return [
    ...(files.length > 0 ? [suggest('worktree.copy', [...worktree.copy, ...files])] : []),
    ...newChecks.map(([name, command]) => suggest(`gates.${name}`, command)),
    ...(sandbox || (await whyNoSandbox(env)) ? [] : [suggest('sandbox', 'true')]),
  ];
}

async function warningsFor(root: string, config: Config, env: Environment): Promise<string[]> {
  const { gates, runtime, runtimes, target, unapproved } = config;
  if (unapproved) return ['The commands in its config are not in force until this machine agrees to them.'];

  const warnings: string[] = [];
  if (Object.keys(gates).length === 0) warnings.push(NO_GATE_WARNING);
  if (runtime !== SHELL && !runtimes[runtime]?.command && !findProgram(programIn(config, runtime), env, [root])) {
    warnings.push(`${runtime} is not on PATH. Until it is, only tasks with a \`run\` command can start.`);
  }
  if (!(await resolveCommit(root, `refs/heads/${target}`)))
    warnings.push(`${target} has no commits. Make one before \`drover run\`.`);
  return warnings;
}
