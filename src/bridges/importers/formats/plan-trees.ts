/**
 * Trees of `task_plan.md`. In planning-with-files each is one plan, with phases. A team's `.plans/<project>/` has a main
 * table, a file for each agent and one for each task; they often disagree, and then the table counts.
 */

import { basename, dirname, relative } from 'node:path';
import { groupBy } from '../../../platform/text/lists.js';
import { toSafeName } from '../../../platform/text/names.js';
import type { Collection, Item, Remark, Skipped, SourceFile } from '../items/item.js';
import { folderName, textOf, textsOf } from '../items/item.js';
import { meansFinished, readStatus } from '../items/vocabulary.js';
import { checklistItems, findCheckboxes, idsIn, proseLines } from './checklist.js';

const STATUS_LINE = /^[\s>*-]{0,8}(?:Status|状态)\**\s?[:：]\**\s*(.+)$/im;
const OWNER_LINE = /^[\s>*-]{0,8}(?:Owner|Agent|所属智能体|负责人)\**\s?[:：]\**\s*(.+)$/im;
const PHASE = /^(#{2,4})\s+\W{0,4}((?:Phase|Stage|阶段)\s*([\w.]*\w).*)$/i;
const PHASE_STATUS = /^\W*(?:Phase|Stage|阶段)[\s_-]*(\d+)[\s_:-]+(.*)$/i;
/** The word alone, or with a date or a remark in brackets: "Completed phase 1" is less than the whole plan. */
const SAYS_COMPLETE = /^\W*(all )?(completed?|done|finished|closed|已?完成)[^\p{L}(（]*([(（].*)?$/iu;
const EMPTY_FILE: Skipped = { reason: 'an empty file' };
const SUMMARY: Skipped = { reason: "an agent's own summary" };

export function readPlanTrees(files: SourceFile[]): Collection[] {
  // Outside `.plans/`, a team is known by its main table, or by having a file at each of its three levels.
  const folders = new Set(files.map(({ path }) => dirname(path)));
  const mains = [
    ...files.filter(({ text }) => tableRows(text).length > 0).map(({ path }) => dirname(path)),
    ...[...folders]
      .filter((task) => folders.has(dirname(task)) && folders.has(dirname(dirname(task))))
      .map((task) => dirname(dirname(task))),
  ];
  const projectOf = ({ path }: SourceFile): string | undefined =>
    /^.*\/\.plans\/[^/]+(?=\/)/.exec(path)?.[0] ?? mains.filter((folder) => path.startsWith(`${folder}/`)).sort()[0];

  const projects = groupBy(files, projectOf);
  const teams = [...projects].flatMap(([project, own]) => (project === undefined ? [] : readTeam(project, own)));
  return [...teams, ...(projects.get(undefined) ?? []).map(readPhases)];
}

/** A phase waits for the unfinished one before it. Without phases, the checkboxes are the steps. */
function readPhases({ path, file, text }: SourceFile): Collection {
  const name = toSafeName(folderName(path));
  const collection = { format: 'planning-with-files', source: path, qualifier: 'plan' };
  if (text.trim() === '') return { ...collection, items: [], skipped: [EMPTY_FILE] };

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
  const remarks = isComplete(text, items) ? settle(items) : [];
  const status = items.length === 0 ? STATUS_LINE.exec(text)?.[1] : statusOfAll(items);
  const plan = { id: name, title: titleOf(text, name), status, body: outside.join('\n').trim(), place: { file } };
  return { ...collection, items: [plan, ...items], remarks };
}

function readTeam(project: string, files: SourceFile[]): Collection {
  const main = files.find(({ path }) => dirname(path) === project);
  const rows = tableRows(main?.text ?? '');
  const isTaskFile = ({ path }: SourceFile): boolean => relative(project, path).split('/').length > 2;
  const whyNoWork = (source: SourceFile): Skipped | undefined =>
    source.text.trim() === '' ? EMPTY_FILE : source === main || isTaskFile(source) ? undefined : SUMMARY;
  const isListed = (path: string): boolean => rows.some(({ cells }) => cells.all.includes(relative(project, path)));
  const skipped = files.flatMap((source) =>
    source !== main && isListed(source.path) ? [] : (whyNoWork(source) ?? []),
  );
  const work = files.filter((source) => source !== main && !whyNoWork(source));
  if (main && rows.length === 0 && work.length === 0) return { ...readPhases(main), skipped };

  const name = toSafeName(basename(project));
  const ids = rows.map(({ id }) => id);
  const remarks: Remark[] = [];
  const used = new Set<SourceFile | undefined>();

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

  const isOver = isComplete(main?.text ?? '', items);
  const hasTable = rows.length > 0;
  for (const source of work.filter((each) => !used.has(each))) {
    const { path, file, text } = source;
    const stated = STATUS_LINE.exec(text)?.[1] ?? statusByBoxes(text);
    if (hasTable && readStatus(stated ?? '') === 'done')
      skipped.push({ reason: 'finished, and not in the main table' });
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

  if (isOver) remarks.push(...settle(items));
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

/**
 * Whether the status above a plan's first section says that it is complete. "Phase 2 complete" says so only if no later
 * phase is named and none of the plan's own `parts` is known to be unfinished.
 */
function isComplete(text: string, parts: Item[]): boolean {
  const stated = STATUS_LINE.exec(text.split(/^#{2,} /m, 1)[0] ?? '')?.[1] ?? '';
  const [, phase, status] = PHASE_STATUS.exec(stated) ?? [];
  if (!SAYS_COMPLETE.test(status ?? stated)) return false;
  if (phase === undefined) return true;

  const hasLaterPhase = [...text.matchAll(/(?:Phase|Stage|阶段)[ _-]*(\d+)/gi)].some(
    ([, n]) => Number(n) > Number(phase),
  );
  return !hasLaterPhase && parts.every((part) => part.status === undefined || meansFinished(String(part.status)));
}

/** In a complete plan, a part without a status is done. One that says otherwise is left for a person to decide. */
function settle(items: Item[]): Remark[] {
  return items
    .filter(({ status }) => status !== 'draft' && !meansFinished(textOf(status)))
    .map((item): Remark => {
      const outcome =
        item.status === undefined ? 'has no status, so it is done' : `is ${item.status}, so it is a draft`;
      item.status = item.status === undefined ? 'done' : 'draft';
      return { kind: 'changed', ...item.place, message: `the plan is complete and ${item.id} ${outcome}` };
    });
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

function statusByBoxes(text: string): string | undefined {
  const boxes = findCheckboxes(text);
  if (boxes.length === 0) return undefined;
  return boxes.every(({ status }) => status === 'done') ? 'done' : 'open';
}

function titleOf(text: string, otherwise: string): string {
  return /^#[ \t]+(.+)/m.exec(text)?.[1]?.replace(/^task plan:\s*/i, '') ?? otherwise;
}
