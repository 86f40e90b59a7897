/**
 * Trees of `task_plan.md`. In planning-with-files each is one plan, with phases. A team's `.plans/<project>/` has a main
 * table, a file for each agent and one for each task; they often disagree, and then the table counts.
 */

import { basename, dirname, relative } from 'node:path';
import { groupBy } from '../../../platform/text/lists.js';
import { toSafeName } from '../../../platform/text/names.js';
import type { Collection, Item, Remark, Skipped, SourceFile } from '../items/item.js';
import { folderName, textsOf } from '../items/item.js';
import { meansFinished, readStatus } from '../items/vocabulary.js';
import { checklistItems, findCheckboxes, idsIn, proseLines } from './checklist.js';

const STATUS_LINE = /^[\s>*-]{0,8}(?:Status|状态)\**\s?[:：]\**\s*(.+)$/im;
const OWNER_LINE = /^[\s>*-]{0,8}(?:Owner|Agent|所属智能体|负责人)\**\s?[:：]\**\s*(.+)$/im;
const PHASE = /^(#{2,4})\s+\W{0,4}((?:Phase|Stage|阶段)\s*([\w.]*\w).*)$/i;

export function readPlanTrees(files: SourceFile[]): Collection[] {
  const mains = files.filter(({ text }) => tableRows(text).length > 0).map(({ path }) => dirname(path));
  const projectOf = ({ path }: SourceFile): string | undefined =>
    /^.*\/\.plans\/[^/]+(?=\/)/.exec(path)?.[0] ?? mains.filter((folder) => path.startsWith(`${folder}/`)).sort()[0];

  const projects = groupBy(files, projectOf);
  const teams = [...projects].flatMap(([project, own]) => (project === undefined ? [] : readTeam(project, own)));
  return [...teams, ...(projects.get(undefined) ?? []).map(readPhases)];
}

/** A phase waits for the unfinished one before it. Without phases, the checkboxes are the steps. */
function readPhases({ path, file, text }: SourceFile): Collection {
  const name = toSafeName(folderName(path));
  const phases: { number: string; title: string; level: number; lines: string[]; line: number }[] = [];
  const outside: string[] = [];
  let inside: (typeof phases)[number] | undefined;
  for (const { text: source, line, isCode } of proseLines(text)) {
    const [, marks = '', title, number = ''] = (!isCode && PHASE.exec(source)) || [];
    if (title !== undefined && !/^phases\b/i.test(title)) {
      inside = { number, title, level: marks.length, lines: [], line };
      phases.push(inside);
    } else if (!isCode && inside && (/^(#+)\s/.exec(source)?.[1]?.length ?? 9) <= inside.level) inside = undefined;
    if (inside?.line !== line) (inside?.lines ?? outside).push(source);
  }

  let before: string[] = [];
  const steps = phases.map(({ number, title, lines, line }): Item => {
    const body = lines.join('\n').trim();
    const status = STATUS_LINE.exec(body)?.[1] ?? statusInHeading(title) ?? statusByBoxes(body);
    const id = `${name}.phase-${number}`;
    const item = { id, title, status, body, parent: name, after: before, place: { file, line } };
    if (!meansFinished(status)) before = [id];
    return item;
  });

  const items = steps.length > 0 ? steps : inSequence(checklistItems(findCheckboxes(text), file, name));
  const status = items.length === 0 ? STATUS_LINE.exec(text)?.[1] : statusOfAll(items);
  const plan = { id: name, title: titleOf(text, name), status, body: outside.join('\n').trim(), place: { file } };
  return { format: 'planning-with-files', source: path, qualifier: 'plan', items: [plan, ...items] };
}

function readTeam(project: string, files: SourceFile[]): Collection {
  const main = files.find(({ path }) => dirname(path) === project);
  const rows = tableRows(main?.text ?? '');
  const isTaskFile = ({ path }: SourceFile): boolean => relative(project, path).split('/').length > 2;
  if (main && rows.length === 0 && !files.some(isTaskFile)) return readPhases(main);

  const name = toSafeName(basename(project));
  const ids = rows.map(({ id }) => id);
  const remarks: Remark[] = [];
  const used = new Set<SourceFile | undefined>([main]);

  const items = rows.map(({ id, cells, line }): Item => {
    const own = files.find(({ path }) => path !== main?.path && cells.all.includes(relative(project, path)));
    const theirs = own && !used.has(own) ? STATUS_LINE.exec(own.text)?.[1] : undefined;
    used.add(own);
    if (own && theirs && readStatus(theirs) !== readStatus(cells.status))
      remarks.push({
        kind: 'changed',
        task: id,
        file: own.file,
        message: `${id} is "${theirs}" here and "${cells.status}" in the main table, which counts`,
      });

    const blockers = /(?:blocked by|depends on|依赖|等待)(.*)/i.exec(cells.status)?.[1] ?? '';
    return {
      id,
      title: cells.title,
      status: cells.status || undefined,
      owner: cells.owner,
      needs: idsIn(`${cells.needs} ${blockers}`, ids),
      parent: name,
      body: own?.text.trim(),
      place: { file: main?.file, line },
    };
  });

  const skipped: Skipped[] = [];
  const hasTable = rows.length > 0;
  for (const source of files.filter((each) => !used.has(each))) {
    const { path, file, text } = source;
    const stated = STATUS_LINE.exec(text)?.[1] ?? statusByBoxes(text);
    if (!isTaskFile(source)) skipped.push({ reason: "an agent's own summary" });
    else if (hasTable && readStatus(stated) === 'done') skipped.push({ reason: 'finished, and not in the main table' });
    else {
      const id = basename(dirname(path));
      const owner = OWNER_LINE.exec(text)?.[1] ?? relative(project, path).split('/')[0];
      const status = hasTable ? 'draft' : stated;
      items.push({
        id,
        title: titleOf(text, id),
        status,
        owner,
        parent: main && name,
        body: text.trim(),
        place: { file },
      });
      if (hasTable)
        remarks.push({ kind: 'changed', file, message: 'the main table does not list this, so it is a draft' });
    }
  }

  if (main) {
    const { file, text } = main;
    items.unshift({
      id: name,
      title: titleOf(text, name),
      status: statusOfAll(items),
      body: text.trim(),
      place: { file },
    });
  }
  return { format: 'team plans', source: project, qualifier: name, items, skipped, remarks };
}

interface Row {
  id: string;
  cells: Record<'title' | 'status' | 'owner' | 'needs' | 'all', string>;
  line: number;
}

/** Rows that begin with a T-id, in tables that have a status column. */
function tableRows(text: string): Row[] {
  let header: string[] | undefined;
  return proseLines(text).flatMap(({ text: source, line, isCode }) => {
    const cells = source
      .trim()
      .split('|')
      .slice(1)
      .map((cell) => cell.replaceAll('**', '').trim());
    const isRow = !isCode && source.trimStart().startsWith('|');
    header = isRow ? (header ?? cells) : undefined;

    const column = (name: RegExp): string | undefined =>
      cells[header?.findIndex((heading, index) => index > 0 && name.test(heading)) ?? -1];
    const [id = '', second = ''] = cells;
    const status = column(/status|状态/i);
    if (!isRow || status === undefined || idsIn(id, [])[0] !== id) return [];

    const [title = second, owner = '', needs = ''] = [
      /task|title|任务/i,
      /owner|agent|assignee|负责/i,
      /depend|blocked|依赖/i,
    ].map(column);
    return [{ id, line, cells: { title, status, owner: owner.replace(/^[-—]$/, ''), needs, all: source } }];
  });
}

function statusInHeading(title: string): string | undefined {
  const marked =
    /(?:[[(`*—]|\s[-–]\s)\W{0,4}(completed?|done|pending|not started|in[ _-]progress|blocked|skipped)\W{0,4}$/i;
  return marked.exec(title.slice(-60))?.[1] ?? (/✅|✔/.test(title) ? 'done' : undefined);
}

/** Makes each unfinished box that is named as a phase wait for the one before it. */
function inSequence(items: Item[]): Item[] {
  const open = items.filter(
    ({ title, status }) => PHASE.test(`## ${title}`) && status !== 'done' && status !== 'cancelled',
  );
  for (const [index, item] of open.entries()) item.after = textsOf(open[index - 1]?.id);
  return items;
}

function statusOfAll(items: Item[]): string {
  return items.every(({ status }) => readStatus(String(status)) === 'done') ? 'done' : 'open';
}

function statusByBoxes(text: string): string {
  const boxes = findCheckboxes(text);
  return boxes.length > 0 && boxes.every(({ status }) => status === 'done') ? 'done' : 'open';
}

function titleOf(text: string, otherwise: string): string {
  return /^#[ \t]+(.+)/m.exec(text)?.[1]?.replace(/^task plan:\s*/i, '') ?? otherwise;
}
