/** Tells from its content what a file or a folder holds, and reads it. */

import { readdirSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { statOf } from '../../platform/disk/files.js';
import { parseJson } from '../../platform/disk/json.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { refuseConflictMarkers } from '../../platform/text/encoding.js';
import { groupBy } from '../../platform/text/lists.js';
import { hasStepKeys } from '../../records/plans/sections.js';
import { backlogHomeOf, isBacklogTask, readBacklogFolder } from './formats/backlog-md.js';
import { isBeads, readBeads } from './formats/beads.js';
import { findCheckboxes, isSpecKit, proseLines, readChecklist, readSpecKit } from './formats/checklist.js';
import { isClaudeTask, readClaudeTasks } from './formats/claude-tasks.js';
import { readPlanTrees } from './formats/plan-trees.js';
import { readCsv, readRecords } from './formats/table.js';
import { readTaskMaster } from './formats/task-master.js';
import { isBrief, readBrief } from './formats/vbrief.js';
import type { Collection, SourceFile } from './items/item.js';
import { fieldsOf, MAX_IMPORT_BYTES, recordsOf } from './items/item.js';
import { refuseLargeJson, refuseLargeMarkdown } from './items/limits.js';
import { readAs, readNamedFormat, readProse } from './plans/detect-plan.js';
import { WHOLE_FILE } from './plans/markdown-formats.js';
import { toCollection } from './plans/reading.js';
import { readRalph } from './plans/record-formats.js';

const MAX_ENTRIES = 100_000;
const MAX_FOLDER_DEPTH = 16;

export interface Choices extends Pick<SourceFile, 'map' | 'id'> {
  /** `whole` takes the file as one task. `boxes` takes it as a plain checklist, whatever else it looks like. */
  read?: 'whole' | 'boxes';
  /** A text with checkboxes under plain `##` headings is a checklist to `import`, and a plan of ours to `run`. */
  prefersBoxes?: boolean;
}

/** `shown` is the path as messages give it. There are none in a plan of ours, or in what is not known. */
export function readCollections(path: string, shown: string, choices: Choices = {}): Collection[] {
  const stats = statOf(path);
  if (!stats) throw new DroverError('not_found', `there is no file or folder ${shown}`, 'Check the path.');

  const real = realpathSync(path);
  if (stats.isDirectory()) return readFolder(real, shown);

  const source = { ...load(real, shown), map: choices.map, id: choices.id };
  if (choices.read === 'boxes') return [readChecklist(source, findCheckboxes(source.text))];
  if (choices.read !== 'whole') return readFile(source, choices.prefersBoxes ?? false);
  return [readAs(source, [WHOLE_FILE]) ?? []].flat();
}

export function readFile(source: SourceFile, prefersBoxes = true): Collection[] {
  const { path, text } = source;
  if ((path.endsWith('.jsonl') && !/^\s*\[/.test(text)) || isBeads(text)) return [readBeads(source)];
  if (/^\s*(\{(?!\{)|\[\s*[{\]])/.test(text) || path.endsWith('.json')) return readJsonFile(source);
  if (isBacklogTask(source)) return [readBacklogFolder(backlogHomeOf(path), [source])];
  if (/\.[ct]sv$/i.test(path)) return [readCsv(source) ?? []].flat();
  if (path.endsWith('.toml') || hasStepKeys(text)) return [];

  const prose = proseLines(text).map((line) => (line.isCode ? '' : line.text));
  inFile(source.file, () => refuseConflictMarkers(prose.join('\n')));
  const boxes = findCheckboxes(text);
  if (basename(path) === 'task_plan.md' || /^# task plan\b/im.test(text)) return readPlanTrees([source]);

  const known = readNamedFormat(source) ?? (isSpecKit(boxes) ? readSpecKit(source, boxes) : undefined);
  const table = known || path.endsWith('.md') ? undefined : readCsv(source);
  const isChecklist = boxes.length > 0 && (prefersBoxes || !prose.some((line) => /^ {0,3}## /.test(line)));
  return [known ?? table ?? readProse(source, isChecklist) ?? (isChecklist ? readChecklist(source, boxes) : [])].flat();
}

function readJsonFile(source: SourceFile): Collection[] {
  const data = jsonIn(source);
  if (isBrief(data)) return [readBrief(source, data)];
  const stories = readRalph(source, data);
  if (stories) return [toCollection(source, stories)];

  const records = Array.isArray(data) ? data : isClaudeTask(data) ? [data] : fieldsOf(data).todos;
  if (!Array.isArray(records)) return readTaskMaster(source, data);

  if (records.length > 0 && records.every(isClaudeTask)) {
    const tasks = records.map((each) => ({ data: each, source }));
    return [readClaudeTasks(source.path, tasks)];
  }
  const rows = recordsOf(records);
  if (rows.some((row) => 'issue_type' in row))
    return [readBeads({ ...source, text: rows.map((row) => JSON.stringify(row)).join('\n') })];
  return rows.length === records.length && rows.every((row) => 'title' in row) ? [readRecords(source, rows)] : [];
}

/** Reads only the files of known tools. A checklist or a table must be named, since any README may have one. */
function readFolder(folder: string, shown: string): Collection[] {
  const paths = filesUnder(folder, shown);
  const open = (path: string): SourceFile => load(path, join(shown, relative(folder, path)));
  const named = (pattern: RegExp): string[] => paths.filter((path) => pattern.test(path));

  const beads = named(/\/(issues|beads)\.jsonl$/);
  const current = beads.filter((path) => !path.includes('/backup/', folder.length));
  const numbered = named(/\/\d+\.json$/)
    .map(open)
    .map((source) => ({ source, data: jsonIn(source) }))
    .filter(({ data }) => isClaudeTask(data));
  const taskLists = groupBy(numbered, ({ source }) => dirname(source.path));

  const homes = new Set(
    named(/\/[A-Za-z_]+-\d[^/]*\.md$/)
      .filter((path) => isBacklogTask(open(path)))
      .map(backlogHomeOf),
  );
  const inHome = (home: string): string[] => named(/\.md$/).filter((path) => backlogHomeOf(path) === home);

  return [
    ...[...(current.length > 0 ? current : beads), ...named(/\/tasks\.json$|\.[vx]brief\.json$/)].flatMap((path) =>
      readFile(open(path)),
    ),
    ...[...homes].map((home) => readBacklogFolder(home, inHome(home).map(open))),
    ...named(/\/(tasks\.md|prd\.json|[\d.]+-\d+-PLAN\.md|[^/]+\.plan\.md)$/).flatMap((path) => readFile(open(path))),
    ...readPlanTrees(named(/\/task_plan\.md$/).map(open)),
    ...[...taskLists].map(([list, tasks]) => readClaudeTasks(list, tasks)),
  ];
}

function load(path: string, file: string): SourceFile {
  const source = { path, file, text: inFile(file, () => readText(path, MAX_IMPORT_BYTES))?.text ?? '' };
  refuseLargeMarkdown(source);
  return source;
}

function jsonIn({ file, text }: SourceFile): unknown {
  refuseLargeJson(text, file);
  return inFile(file, () => parseJson(text));
}

/** Lists the files under a folder, without following symbolic links. */
function filesUnder(top: string, shown: string): string[] {
  const files: string[] = [];
  const folders = [{ folder: top, depth: 0 }];
  for (const { folder, depth } of folders) {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name);
      const isForeign = /^(\.git|node_modules|\.venv|vendor)$/.test(entry.name) || path.endsWith('/.plans/live');
      if (entry.isFile()) files.push(path);
      else if (entry.isDirectory() && !isForeign) folders.push({ folder: path, depth: depth + 1 });
    }
    if (files.length + folders.length > MAX_ENTRIES || depth > MAX_FOLDER_DEPTH)
      throw new DroverError(
        'invalid',
        `has more than ${depth > MAX_FOLDER_DEPTH ? `${MAX_FOLDER_DEPTH} levels of folders` : `${MAX_ENTRIES} files`}`,
        'Name the folder that the tasks are in.',
        { file: shown },
      );
  }
  return files.sort();
}
