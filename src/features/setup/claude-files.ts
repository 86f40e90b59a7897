/** Merges the Claude Code plugin in `.claude-template/` into a project, and takes it out again. */
import { existsSync, readdirSync, readFileSync, rmdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as v from 'valibot';
import { removeFile, statOf } from '../../platform/disk/files.js';
import { parseJson, readJson, writeJson } from '../../platform/disk/json.js';
import { readText, rewriteText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { packagePath, renderTemplate } from '../../platform/package.js';
import { lineEndOf, withLineEnds } from '../../platform/text/encoding.js';
import { isRecord } from '../../platform/text/values.js';
import { livePath } from '../../records/project.js';

export interface Merged {
  changed: string[];
  /** Files that have the name of one of ours, but that the user wrote or changed. */
  kept: string[];
}

/** How to add our part to one file, and how to remove it. Undefined text means that the file does not exist. */
interface Part {
  file: string;
  add: (text: string | undefined) => string;
  remove: (text: string) => string | undefined;
}

type Json = Record<string, unknown>;

/** Each file's text before and after our edit, so that a file unchanged since then is restored byte for byte. */
const ReceiptSchema = v.record(v.string(), v.object({ before: v.optional(v.string()), after: v.string() }));

const SECTION = /(?:\r?\n)?<!-- drover:begin -->[\s\S]*?<!-- drover:end -->(?:\r?\n)?/;
const GUIDES = ['CLAUDE.md', 'AGENTS.md'];

export function addClaudeFiles(root: string): Merged {
  const receipt = readJson(receiptPath(root), ReceiptSchema) ?? {};
  const guide =
    GUIDES.find((name) => SECTION.test(read(root, name) ?? '')) ??
    GUIDES.find((name) => existsSync(join(root, name))) ??
    'CLAUDE.md';

  // Everything is worked out first, so that one broken file changes nothing.
  const edits = [...copiedParts(), ...jsonParts(), guidePart(guide)].map(({ file, add }) => {
    const text = read(root, file);
    const before = receipt[file]?.after === text && text !== undefined ? receipt[file]?.before : text;
    return { file, text, before, after: inFile(file, () => add(before)) };
  });

  const changes = edits.filter(({ text, after }) => text !== after);
  for (const { file, before, after } of changes) receipt[file] = { before, after };
  writeJson(receiptPath(root), receipt);
  for (const { file, after } of changes) rewriteText(join(root, file), () => after);

  const kept = copiedParts().filter(({ file, add }) => read(root, file) !== add(undefined));
  return { changed: changes.map(({ file }) => file), kept: kept.map(({ file }) => file) };
}

export function removeClaudeFiles(root: string): Merged {
  const receipt = readJson(receiptPath(root), ReceiptSchema) ?? {};
  const edits = [...copiedParts(), ...jsonParts(), ...GUIDES.map(guidePart)].flatMap(({ file, remove }) => {
    const text = read(root, file);
    if (text === undefined) return [];

    const exact = receipt[file]?.after === text ? receipt[file] : undefined;
    const after = exact ? exact.before : text;
    // What was there before may itself hold an earlier version of our part.
    const stripped = after === undefined ? undefined : inFile(file, () => remove(after));
    return stripped === text ? [] : [{ file, after: stripped }];
  });

  for (const { file, after } of edits) {
    if (after === undefined) removeWithEmptyFolders(root, file);
    else rewriteText(join(root, file), () => after);
  }
  removeFile(receiptPath(root));

  const kept = copiedParts().filter(({ file }) => existsSync(join(root, file)));
  return { changed: edits.map(({ file }) => file), kept: kept.map(({ file }) => file) };
}

/** The files that `addClaudeFiles` has changed in this clone. */
export function addedClaudeFiles(root: string): string[] {
  return Object.keys(readJson(receiptPath(root), ReceiptSchema) ?? {});
}

function copiedParts(): Part[] {
  const files = ['commands', 'skills', 'agents'].flatMap((folder) =>
    readdirSync(templatePath(folder), { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name)),
  );

  return files
    .filter((name) => statOf(templatePath(name))?.isFile())
    .map((name) => {
      const ours = readTemplate(name);
      return {
        file: join('.claude', name),
        add: (text) => text ?? ours,
        remove: (text) => (text === ours ? undefined : text),
      };
    });
}

function jsonParts(): Part[] {
  const hooks: Record<string, unknown[]> = JSON.parse(readTemplate('hooks/hooks.json')).hooks;
  const mcpServers: Json = JSON.parse(readTemplate('.mcp.json')).mcpServers;
  const ourHooks = Object.values(hooks).flat();
  const isOurs = (entry: unknown): boolean => ourHooks.some((ours) => isSame(ours, entry));

  const addHooks = (events: Json): Json => {
    const missing = Object.entries(hooks).filter(([event]) => !asList(events[event]).some(isOurs));
    const added = missing.map(([event, ours]) => [event, [...asList(events[event]), ...ours]]);
    return { ...events, ...Object.fromEntries(added) };
  };
  const removeHooks = (events: Json): Json => {
    const entries = Object.entries(events).flatMap(([event, list]) => {
      const others = asList(list).filter((entry) => !isOurs(entry));
      return !asList(list).some(isOurs) ? [[event, list]] : others.length > 0 ? [[event, others]] : [];
    });
    return Object.fromEntries(entries);
  };
  const removeServers = (servers: Json): Json =>
    Object.fromEntries(Object.entries(servers).filter(([name, server]) => !isSame(mcpServers[name], server)));

  return [
    jsonPart('.claude/settings.json', 'hooks', addHooks, removeHooks),
    jsonPart('.mcp.json', 'mcpServers', (servers) => ({ ...servers, ...mcpServers, ...servers }), removeServers),
  ];
}

/** Changes the object under one key, in the file's own indentation. */
function jsonPart(file: string, key: string, add: (inner: Json) => Json, remove: (inner: Json) => Json): Part {
  const edit = (text: string, change: (inner: Json) => Json): string | undefined => {
    const data = parseJson(text.trim() || '{}');
    const inner = isRecord(data) ? (data[key] ?? {}) : undefined;
    if (!isRecord(data) || !isRecord(inner))
      throw new DroverError('invalid', `expected an object, with an object under "${key}"`, 'Correct the file.');

    const changed = change(inner);
    if (isSame(changed, inner)) return text;

    const indent = /^[ \t]+/m.exec(text)?.[0] ?? 2;
    const json = JSON.stringify(
      { ...data, [key]: Object.keys(changed).length > 0 ? changed : undefined },
      null,
      indent,
    );
    return json === '{}' ? undefined : withLineEnds(`${json}\n`, lineEndOf(text));
  };
  return { file, add: (text = '') => edit(text, add) ?? '', remove: (text) => edit(text, remove) };
}

function guidePart(file: string): Part {
  const add = (text = ''): string => {
    const section = withLineEnds(`${renderTemplate('guide.md', {})}\n`, lineEndOf(text));
    if (SECTION.test(text)) return text.replace(SECTION, (old) => (/^\r?\n/.exec(old)?.[0] ?? '') + section);
    return text === '' ? section : text + lineEndOf(text) + section;
  };
  return { file, add, remove: (text) => (SECTION.test(text) ? text.replace(SECTION, '') || undefined : text) };
}

function removeWithEmptyFolders(root: string, file: string): void {
  removeFile(join(root, file));
  for (let folder = dirname(file); folder !== '.'; folder = dirname(folder)) {
    if (readdirSync(join(root, folder)).length > 0) return;
    rmdirSync(join(root, folder));
  }
}

function read(root: string, file: string): string | undefined {
  return inFile(file, () => readText(join(root, file))?.text);
}

function asList(value: unknown): unknown[] {
  return value === undefined ? [] : [value].flat();
}

function isSame(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

function readTemplate(name: string): string {
  return readFileSync(templatePath(name), 'utf8');
}

function templatePath(name: string): string {
  return packagePath('.claude-template', name);
}

function receiptPath(root: string): string {
  return livePath(root, 'claude-files.json');
}
