import { join } from 'node:path';
import * as v from 'valibot';
import { branchOf, checkoutAt } from '../../platform/disk/checkout.js';
import { readCache, writeCache } from '../../platform/disk/files.js';
import { withLock } from '../../platform/disk/lock.js';
import { readText, rewriteText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { lineEndOf } from '../../platform/text/encoding.js';
import { rememberSecret } from '../../platform/text/secrets.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { check, isRecord, keysAt, normalizeKey } from '../../platform/text/values.js';
import { renderValue, setYaml } from '../../platform/text/yaml-edit.js';
import { keysUnder, parseYaml } from '../../platform/text/yaml-read.js';
import { record } from '../events/events.js';
import { CONFIG_FILE, type Context, livePath, lockPath, requirePerson } from '../project.js';
import { asAgreed } from './consent.js';
import { type Config, ConfigSchema } from './schema.js';
import { addressesOf, ownCredentials } from './services.js';

const NAMED_BY_USER = ['gates', 'runtimes', 'notify', 'proxy', 'mail.groups', 'mail.queues', 'mail.channels'];

let lastGood: { root: string; config: Config } | undefined;

/** The config, or while its file is broken the last good one, so that a typo stops no agent. */
export function readConfig(root: string): Config {
  try {
    return readCurrentConfig(root);
  } catch (error) {
    const cached = readCache(cachePath(root));
    const stored = isRecord(cached) ? v.safeParse(ConfigSchema, cached.data) : undefined;
    if (stored?.success) return asAgreed(root, withTarget(root, stored.output));
    if (lastGood?.root === root) return asAgreed(root, lastGood.config);
    throw error;
  }
}

export function readCurrentConfig(root: string): Config {
  return asAgreed(root, readAsWritten(root));
}

function readAsWritten(root: string): Config {
  return inFile(CONFIG_FILE, () => {
    const text = readText(join(root, CONFIG_FILE))?.text ?? '';
    // The edit hook needs the config, and cannot afford to load a YAML parser for it.
    const cached = readCache(cachePath(root));
    const known = isRecord(cached) && cached.text === text ? v.safeParse(ConfigSchema, cached.data) : undefined;

    lastGood = { root, config: withTarget(root, known?.success ? known.output : parseConfig(root, text)) };
    return lastGood.config;
  });
}

function withTarget(root: string, config: v.InferOutput<typeof ConfigSchema>): Config {
  for (const name of ownCredentials(config)) rememberSecret(process.env[name]);
  for (const address of addressesOf(config.notify)) if (address.startsWith('http')) rememberSecret(address);
  const { remote, land } = config;
  // Machines that share a backlog share their target too.
  const shared =
    remote === undefined ? land : { ...land, remote, mode: land.mode === 'pr' ? land.mode : ('push' as const) };
  return { ...config, land: shared, target: config.target ?? checkedOutBranch(root) };
}

function parseConfig(root: string, text: string): v.InferOutput<typeof ConfigSchema> {
  const yaml = parseYaml(text);
  const data = withOurSpelling(yaml.data, []);
  const config = check(ConfigSchema, data, yaml);

  // Any other key without a value takes its default. For a gate that would mean landing untested.
  const emptyGate = keysUnder(yaml, 'gates').find((name) => !Object.hasOwn(config.gates, name));
  if (emptyGate !== undefined) {
    const line = yaml.lineOf(['gates', emptyGate]);
    throw new DroverError('invalid', `the gate ${emptyGate} has no command`, 'Give it one, or delete the line.', {
      line,
    });
  }

  writeCache(cachePath(root), { text, data });
  return config;
}

/** `Jobs` is `jobs`, and `max-file-size` is `max_file_size`. Names of the user's own stay as they are. */
function withOurSpelling(data: unknown, path: string[]): unknown {
  if (!isRecord(data)) return data;

  const known = keysAt(ConfigSchema, path);
  const entries = Object.entries(data).map(([typed, value]) => {
    const key = known.find((each) => each === normalizeKey(typed) && !Object.hasOwn(data, each)) ?? typed;
    return [key, withOurSpelling(value, [...path, key])];
  });
  return Object.fromEntries(entries);
}

function cachePath(root: string): string {
  return livePath(root, 'cache', 'config.json');
}

/** The value at a dotted key, with defaults filled in. Undefined for a key that is allowed but not set. */
export function getSetting(root: string, key: string): unknown {
  return valueAt(readAsWritten(root), parseKey(key));
}

/** Sets one key from typed text; empty text removes it. Nothing is written unless the whole file is then valid. */
export async function setSetting(context: Context, key: string, typed: string): Promise<unknown> {
  const { root } = context;
  const path = parseKey(key);
  requirePerson(context, "change drover's config");

  await withLock(lockPath(root, 'config'), () =>
    rewriteText(join(root, CONFIG_FILE), (text = '') => {
      const withValue = (value: unknown): string =>
        inFile(CONFIG_FILE, () => setYaml(text, path, value, lineEndOf(text)));
      const value = parseTyped(path, typed);
      const config = check(ConfigSchema, withOurSpelling(parseYaml(withValue(value)).data, []));

      // Written as its type, so that `jobs 8` is a number to other readers and `gates.test true` stays a command.
      return withValue(value === undefined ? undefined : valueAt(config, path));
    }),
  );

  const value = getSetting(root, key);
  record(context, { type: 'config.changed', text: `set ${key} to ${renderValue(value ?? 'nothing')}`, key });
  return value;
}

export function checkedOutBranch(folder: string): string {
  const branch = branchOf(checkoutAt(folder)?.gitFolder ?? folder);
  if (branch) return branch;
  throw new DroverError(
    'invalid',
    'no branch is checked out, so the target is unknown',
    'Run `git switch BRANCH` first.',
  );
}

function parseKey(key: string): string[] {
  const path = key.split('.');
  for (const [depth, step] of path.entries()) {
    const known = keysAt(ConfigSchema, path.slice(0, depth));
    const isNamedByUser = NAMED_BY_USER.includes(path.slice(0, depth).join('.')) && step !== '';
    if (isNamedByUser || known.includes(step)) continue;

    const others =
      depth > 0 && known.length > 0
        ? `The keys there are ${known.join(', ')}.`
        : '`drover config get` shows every key.';
    const hint = didYouMean(step, known) + others;
    throw new DroverError('usage', `unknown key ${path.slice(0, depth + 1).join('.')}`, hint);
  }
  return path;
}

function parseTyped(path: string[], typed: string): unknown {
  if (typed === '') return undefined;

  // A shell command may well begin with a bracket or a brace, followed by a space.
  const isShell =
    (path[0] === 'gates' && path.length === 2) || ['setup', 'teardown', 'token_command'].includes(path.at(-1) ?? '');
  return !isShell && /^(\[.*\]|\{.*\})$/s.test(typed) ? parseYaml(`value: ${typed}`).data.value : typed;
}

function valueAt(data: unknown, path: string[]): unknown {
  return path.reduce((inner, key) => (isRecord(inner) && Object.hasOwn(inner, key) ? inner[key] : undefined), data);
}
