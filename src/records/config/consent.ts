/**
 * Settings that run commands or hand out secrets count only once this machine has agreed to them. What a person types
 * here is agreed to. Before anything from outside is written to the config, `live/consent.json` keeps what was.
 */

import * as v from 'valibot';
import { removeFile, statOf } from '../../platform/disk/files.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { DroverError } from '../../platform/errors.js';
import { indent } from '../../platform/text/terminal.js';
import { isRecord } from '../../platform/text/values.js';
import { renderValue } from '../../platform/text/yaml-edit.js';
import { FORMAT_VERSION, livePath } from '../project.js';
import { type Config, ConfigSchema } from './schema.js';

const SECTIONS = [
  'gates',
  'runtimes',
  'permissions',
  'sandbox',
  'sandbox_allow',
  'worktree',
  'notify',
  'proxy',
  'env',
  'github',
] as const;
const HARMLESS = /^(runtimes\..*\.(model|can)|notify\..*\.on|github\.(?!api$).*)$/s;

type Commands = Pick<Config, (typeof SECTIONS)[number]>;

const StoredSchema = v.object({
  agreed: v.pick(ConfigSchema, SECTIONS),
  /** Nothing at all has been agreed to, and the tasks too have come from elsewhere. */
  joining: v.optional(v.boolean()),
});

/** The config with what was last agreed to in place of what has not been. */
export function asAgreed(root: string, config: Config): Config {
  const stored = statOf(consentPath(root)) && readJson(consentPath(root), StoredSchema);
  if (!stored) return config;

  const [before, now] = [commandsIn(stored.agreed), commandsIn(config)];
  const unapproved = [
    ...(stored.joining ? ["the commands in the remote's tasks"] : []),
    ...[...now].flatMap(([key, value]) => (before.get(key) === value ? [] : `${key}: ${value}`)),
    ...[...before.keys()].flatMap((key) => (now.has(key) ? [] : `${key} is removed`)),
  ];
  return unapproved.length === 0 ? config : { ...config, ...stored.agreed, unapproved };
}

/** `config` is the one in force, if there is one. */
export function requireConsentFrom(root: string, config: Commands | undefined, joining = false): void {
  if (statOf(consentPath(root)) && !joining) return;

  const source = config ?? v.parse(ConfigSchema, { version: FORMAT_VERSION });
  const agreed = Object.fromEntries(SECTIONS.map((section) => [section, source[section]]));
  writeJson(consentPath(root), { agreed, joining: joining || undefined });
}

export function consentError(unapproved: string[]): DroverError {
  return new DroverError(
    'forbidden',
    `commands from outside need this machine's consent:\n${indent(unapproved.join('\n'))}`,
    'Read them, then give --trust to `drover watch`, `run` or `sync`.',
  );
}

export function agreeToConfig(root: string): void {
  removeFile(consentPath(root));
}

function commandsIn(config: Commands): Map<string, string> {
  const leaves = (key: string, value: unknown): [string, string][] => {
    if (isRecord(value)) return Object.entries(value).flatMap(([name, inner]) => leaves(`${key}.${name}`, inner));
    return value === undefined || HARMLESS.test(key) ? [] : [[key, renderValue(value)]];
  };
  return new Map(SECTIONS.flatMap((section) => leaves(section, config[section])));
}

function consentPath(root: string): string {
  return livePath(root, 'consent.json');
}
