/** Reads a `package.json`: its workspace members, and what its scripts run. */
import { dirname, join } from 'node:path';
import { patternMatches } from '../../../platform/globs/overlap.js';
import { isRecord } from '../../../platform/text/values.js';
import { parseYaml } from '../../../platform/text/yaml-read.js';
import type { Folder } from './folder.js';

export interface Package {
  folder: Folder;
  manifest: Record<string, unknown>;
  name: string;
  scripts: Record<string, string>;
  dependencies: string[];
}

const SCRIPT_RUNNER = /\b(p?npm|yarn|bun|run-[sp]|npm-run-all|turbo|lerna|nx|node --run)\b[^&|;]*/g;

export function readPackage(folder: Folder): Package {
  const manifest = parseOrEmpty(JSON.parse, folder.read('package.json').trim());
  const scripts = Object.entries(manifest.scripts ?? {}).filter(([, text]) => typeof text === 'string');
  return {
    folder,
    manifest,
    name: String(manifest.name ?? ''),
    // A script that only prints, such as npm's "no test specified", is a placeholder.
    scripts: Object.fromEntries(scripts.filter(([, text]) => !/^(echo [^&|;]*)?((&&|;)? *exit \d)?$/.test(text))),
    dependencies: Object.keys(manifest).flatMap((key) =>
      /dependencies$/i.test(key) ? Object.keys(manifest[key] ?? {}) : [],
    ),
  };
}

export function readMembers({ folder, manifest: { workspaces } }: Package): Package[] {
  const pnpm = parseOrEmpty((text) => parseYaml(text).data, folder.read('pnpm-workspace.yaml'));
  const listed = pnpm.packages ?? (isRecord(workspaces) ? workspaces.packages : workspaces);
  const patterns = (Array.isArray(listed) ? listed : []).map(String);
  const matches = (pattern: string, file: string): boolean =>
    patternMatches(join('.', pattern.replace(/^!/, ''), 'package.json'), file);
  const isMember = (file: string): boolean => {
    const matching = patterns.filter((pattern) => matches(pattern, file));
    return matching.length > 0 && !matching.some((pattern) => pattern.startsWith('!'));
  };

  const manifests = folder.tracked.filter((file) => file.endsWith('/package.json') && isMember(file));
  return manifests.map((file) => readPackage(folder.open(dirname(file))));
}

function parseOrEmpty(parse: (text: string) => unknown, text: string): Record<string, unknown> {
  try {
    const value = parse(text);
    return isRecord(value) ? value : {};
  } catch {
    return {};
  }
}

/** The text of a script and of every script that it runs, one on each line. */
export function expandScript({ scripts }: Package, name: string): string {
  const names = new Set([name]);
  for (const each of names) {
    const words = scripts[each]?.match(SCRIPT_RUNNER)?.flatMap((call) => call.split(/[\s"'()]+|\bnpm:/)) ?? [];
    const isCalled = (other: string): boolean =>
      [`pre${each}`, `post${each}`].includes(other) ||
      words.some((word) => word === other || (word.endsWith(':*') && other.startsWith(word.slice(0, -1))));
    for (const other of Object.keys(scripts).filter(isCalled)) names.add(other);
  }
  return [...names].flatMap((each) => scripts[each] ?? []).join('\n');
}

/** Whether the `test` script runs this script, by its name or by repeating its command. */
export function testRuns(own: Package, name: string): boolean {
  const commands = (script: string): string => `\n${script.split(/\s*(?:&&|;|\n)\s*/).join('\n')}\n`;
  return name in own.scripts && commands(expandScript(own, 'test')).includes(commands(own.scripts[name] ?? ''));
}
