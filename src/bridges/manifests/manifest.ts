/** What a repository ships for whoever adds it to a workspace: `.drover.yaml`, or Gas Town's `.gt/rig.toml`. */

import { join } from 'node:path';
import * as v from 'valibot';
import { statOf } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { isSafeName } from '../../platform/text/names.js';
import { branchName, check, checkAt, isRecord, oneOf, text } from '../../platform/text/values.js';
import { parseYaml } from '../../platform/text/yaml-read.js';
import { ConfigSchema } from '../../records/config/schema.js';
import { fieldsOf } from '../importers/items/item.js';
import { readDocument } from '../templates/document.js';

const OWN_FILE = '.drover.yaml';
const RIG_FILE = '.gt/rig.toml';

const agentName = v.pipe(
  text,
  v.check((name) => isSafeName(name) && !/^(human|drover)$/.test(name), "an agent's name"),
);
const folder = v.pipe(
  text,
  v.check((path) => !/^\/|(^|\/)\.\.(\/|$)/.test(path), 'a folder inside the repository'),
);
const optionalText = v.optional(text);

const OwnSchema = v.strictObject({
  name: optionalText,
  upstream: optionalText,
  setup: optionalText,
  /** Config defaults. They are checked like the config, and only the keys that were given are written. */
  defaults: v.optional(v.partial(v.omit(ConfigSchema, ['version', 'remote']))),
  agents: v.optional(
    v.record(agentName, v.strictObject({ role: optionalText, runtime: optionalText, model: optionalText })),
  ),
});

const RigSchema = v.object({
  rig: v.optional(v.object({ name: optionalText, default_branch: v.optional(branchName) }), {}),
  git: v.optional(
    v.object({ upstream: optionalText, fork_policy: v.optional(oneOf(['prompt', 'require', 'never'])) }),
    {},
  ),
  setup: v.optional(v.object({ command: optionalText, workdir: v.optional(folder) }), {}),
  crew: v.optional(v.array(v.looseObject({ name: agentName, agent: optionalText, model: optionalText })), []),
});

export interface Manifest {
  file: string;
  name?: string;
  upstream?: string;
  needsFork?: boolean;
  /** A command to run in the repository's own checkout, when it is added and after each update. */
  setup?: { command: string; folder: string };
  defaults: Record<string, unknown>;
  agents: Record<string, { role?: string; runtime?: string; model?: string }>;
  /** Settings in the manifest that drover ignores. */
  notes: string[];
}

export function readManifest(root: string): Manifest | undefined {
  if (statOf(join(root, OWN_FILE))) return inFile(OWN_FILE, () => readOwn(root));
  return statOf(join(root, RIG_FILE)) && readRig(root);
}

function readOwn(root: string): Manifest {
  const yaml = parseYaml(readText(join(root, OWN_FILE))?.text ?? '');
  const { name, upstream, setup, defaults = {}, agents = {} } = check(OwnSchema, yaml.data, yaml);
  const { land } = fieldsOf(yaml.data.defaults);
  const pushing = ['mode', 'remote'].find((key) => key in fieldsOf(land));
  if (pushing !== undefined) {
    const hint = 'Remove it, or add --ignore-manifest. Where work is pushed is for its user to set.';
    throw new DroverError('invalid', `a manifest cannot set land.${pushing}`, hint, {
      line: yaml.lineOf(['defaults', 'land', pushing]),
    });
  }

  return {
    file: OWN_FILE,
    name,
    upstream,
    agents,
    notes: [],
    setup: setup === undefined ? undefined : { command: setup, folder: '.' },
    defaults: onlyAsGiven(defaults, yaml.data.defaults) as Manifest['defaults'],
  };
}

function readRig(root: string): Manifest {
  const { data, placeOf } = readDocument(join(root, RIG_FILE), RIG_FILE);
  const { rig, git, setup, crew } = checkAt(RigSchema, data, (key) => placeOf(key ?? ''));
  const unused = [
    ...('prefix' in fieldsOf(data.rig) ? ['rig.prefix'] : []),
    ...('settings' in data ? ['settings'] : []),
    ...crew.flatMap((member) =>
      Object.keys(member).flatMap((key) => (/^(name|agent|model)$/.test(key) ? [] : `crew.${key}`)),
    ),
  ];

  return {
    file: RIG_FILE,
    name: rig.name,
    upstream: git.upstream,
    needsFork: git.fork_policy === 'require',
    setup: setup.command === undefined ? undefined : { command: setup.command, folder: setup.workdir ?? '.' },
    defaults: rig.default_branch === undefined ? {} : { target: rig.default_branch },
    agents: Object.fromEntries(crew.map(({ name, agent, model }) => [name, { runtime: agent, model }])),
    notes: unused.length > 0 ? [`${RIG_FILE}: ${[...new Set(unused)].join(', ')} mean nothing to drover`] : [],
  };
}

/** The checked values, without the defaults that checking has filled in. */
function onlyAsGiven(checked: unknown, given: unknown): unknown {
  if (!isRecord(checked)) return checked;
  const kept = Object.entries(checked).flatMap(([key, value]) =>
    isRecord(given) && key in given ? [[key, onlyAsGiven(value, given[key])]] : [],
  );
  return Object.fromEntries(kept);
}
