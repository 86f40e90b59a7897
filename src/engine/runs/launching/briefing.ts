/** What an agent should know beside its task, cut to a budget. */

import { lstatSync } from 'node:fs';
import { skipping } from '../../../platform/errors.js';
import { renderTemplate } from '../../../platform/package.js';
import { splitLines } from '../../../platform/text/encoding.js';
import { compareText, listSome, plural } from '../../../platform/text/names.js';
import { clip, indent, oneLine } from '../../../platform/text/terminal.js';
import { rulesOf } from '../../../records/claims/claims.js';
import { describeMark, marksOn } from '../../../records/claims/marks.js';
import { readRows } from '../../../records/claims/registry.js';
import { describeClaim, isBinding } from '../../../records/claims/rules.js';
import type { Claim } from '../../../records/claims/table.js';
import type { Config } from '../../../records/config/schema.js';
import { isAbout, readMemories } from '../../../records/memory/memory.js';
import { ITEM, isGroup } from '../../../records/plans/fan-out.js';
import type { Context } from '../../../records/project.js';
import { artifactsOf, isAmongArtifacts, isHidden, isHiddenFrom, sourcesOf } from '../../../records/tasks/artifacts.js';
import { ancestorsOf, compareTasks, descendantsOf, type Graph, waitsFor } from '../../../records/tasks/graph.js';
import {
  FINDINGS_FILE,
  HANDOFF_FILE,
  notesOn,
  REOPENED_FILE,
  readTaskText,
  summaryOf,
} from '../../../records/tasks/notes.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import { PROGRESS_FILE, readTaskFile, taskFolder } from '../../../records/tasks/stored/task-file.js';
import { currentTerms, limitsOn } from '../../../records/tasks/terms.js';
import { needsFirst } from '../../../records/tasks/waves.js';
import { readWork } from '../../../records/work/work.js';
import { earlierNotes, pathsNamedIn, rangesToReview } from './earlier-work.js';

const MOST_NEEDS = 30;
const MOST_CLAIMS = 20;
const OUTLINE_REACH = 6;
const LONGEST_PLAN = 60_000;

/** The texts of the prompt's optional sections, together no longer than `budget`. */
export function brief(
  context: Context,
  config: Config,
  graph: Graph,
  task: Task | undefined,
  budget: number,
  mayBeLong: boolean,
): Record<string, string> {
  const { root, actor } = context;
  const rules = rulesOf(root, config);
  // A broken registry is reported elsewhere, and must not keep an agent from its task.
  const rows = skipping(() => readRows(root)) ?? [];
  const own = rows.filter((row) => row.agent === actor && isBinding(row)).map((row) => row.path);
  const paths = [...(task?.files.map(rules.locate) ?? []), ...own];

  // A task that lists no files may still name some in its text.
  const named = task ? pathsNamedIn(`${task.title} ${readTaskFile(root, task.id)?.body}`) : [];
  const touched = [...paths, ...named, ...((task && readWork(root, task.id)?.changed) ?? [])];

  const memories = readMemories(root)
    .filter((memory) => isAbout(memory, touched, rules.disk) || (task && memory.task === task.id))
    .sort(
      (a, b) =>
        Number(b.kind === 'pitfall') - Number(a.kind === 'pitfall') || compareText(b.created ?? '', a.created ?? ''),
    );
  const marks = marksOn(rows, paths.length > 0 ? paths : ['**'], rules).filter(
    (mark) => mark.agent !== actor || mark.kind === 'warning',
  );

  const sources = task ? sourcesOf(graph, task).slice(0, MOST_NEEDS) : [];
  const hides = [...((task && currentTerms(root, graph, task).hides) ?? []), ...(limitsOn(context)?.hides ?? [])];
  const isHiddenStep = (id: string): boolean => isHidden(hides, id, PROGRESS_FILE);
  const isKnownOrHidden = (id: string): boolean =>
    id === task?.id || sources.some((source) => source.id === id) || isHiddenStep(id);
  const sections = {
    handoff: task ? readTaskText(root, task.id, HANDOFF_FILE) : '',
    reopened: task ? readTaskText(root, task.id, REOPENED_FILE) : '',
    // A group's text is its children's, with the item left open.
    context: (task ? ancestorsOf(graph, task) : [])
      .filter((ancestor) => !isGroup(ancestor))
      .map(({ id, title, untrusted }) =>
        (untrusted ? asUntrusted : String)(`${title} (${id})\n\n${readTaskFile(root, id)?.body ?? ''}`.trim()),
      )
      .join('\n\n'),
    outline: task ? outlineAround(graph, task) : '',
    needs: sources.map((need) => describeNeed(root, need, hides, budget / sources.length)).join('\n'),
    under_review: bullets(task ? rangesToReview(root, graph, task, isHiddenStep) : []),
    earlier: bullets(task && task.run === undefined ? earlierNotes(root, touched, rules.disk, isKnownOrHidden) : []),
    notes: task && !isHiddenFrom(context, task.id, PROGRESS_FILE) ? readTaskText(root, task.id) : '',
    nearby: bullets([...nearbyClaims(rows, actor, paths).map(describeClaim), ...marks.map(describeMark)]),
    memories: bullets(memories.map(({ kind, paths: about, text }) => `${kind} (${about.join(', ')}): ${text}`)),
  };

  // Another tool's plan keeps what every agent needs in its shared text, so that is not cut to the usual budget.
  const plan = task && ancestorsOf(graph, task).at(-1);
  const { context: shared, ...others } = sections;
  const isApart = plan?.plan_format !== undefined && mayBeLong;
  const share = fairShare(
    Object.values(isApart ? others : sections).map((text) => text.length),
    budget,
  );
  const room = isApart ? Math.max(share, LONGEST_PLAN) : share;
  const rest = plan && shared.length > room ? `\n\nRead the rest first: \`drover task show ${plan.id}\`.` : '';
  const clipped = Object.entries(others).map(([name, text]) => [name, clip(text, share, name === 'notes')]);
  return { ...Object.fromEntries(clipped), context: clip(shared, room) + rest };
}

/** The greatest length such that cutting every text to it meets the budget. Short texts stay whole. */
function fairShare(lengths: number[], budget: number): number {
  let left = budget;
  for (const [index, length] of lengths.toSorted((a, b) => a - b).entries()) {
    const share = Math.floor(left / (lengths.length - index));
    if (length > share) return share;
    left -= length;
  }
  return budget;
}

function describeNeed(root: string, need: Task, hides: string[], length: number): string {
  const { id, title, landed, landed_on: base, produces = [], verdict } = need;
  const commits =
    landed && (base ? ` (commits ${base.slice(0, 10)}..${landed.slice(0, 10)})` : ` (commit ${landed.slice(0, 7)})`);
  const artifacts = artifactsOf(root, id).filter(({ name }) => !isHidden(hides, id, name));
  const shown = artifacts.filter(
    ({ name, path }) => isAmongArtifacts([...produces, FINDINGS_FILE], name) && !lstatSync(path).isSymbolicLink(),
  );
  const texts = shown.map(
    ({ name }) => `${name}:\n${indent(clip(readTaskText(root, id, name), length / (shown.length + 0.5)))}`,
  );

  const heading = `- ${id}: ${title}${commits ?? ''}${verdict ? ` (verdict: ${verdict})` : ''}`;
  const names = artifacts.map(({ name }) => name);
  const where =
    names.length > 0
      ? `${plural(names.length, 'file')} in ${taskFolder(root, id)}: ${listSome(names, 20)}. \`drover task read ${id} FILE\` prints one whole.`
      : '';
  const summary = summaryOf(root, id);
  const others = notesOn(root, id).filter((note) => note !== summary);
  const notes = isHidden(hides, id, PROGRESS_FILE)
    ? []
    : [clip(summary, length / 2), clip(others.join('\n'), length / 4, true)];
  return [heading, ...[...notes, where, ...texts].filter(Boolean).map((text) => indent(text))].join('\n');
}

/** Where a step stands in its plan: the steps around it, in the order in which they can be done. */
function outlineAround(graph: Graph, task: Task): string {
  const plan = ancestorsOf(graph, task).at(-1);
  if (!plan) return '';

  const family = descendantsOf(graph, plan).sort(compareTasks);
  const steps = family.filter(({ id, status }) => status !== 'cancelled' && graph.children(id).length === 0);
  const ids = new Set(steps.map(({ id }) => id));
  const needs = new Map(family.map(({ id }) => [id, waitsFor(graph, id)]));
  const ordered = needsFirst(needs).flatMap((id) => (ids.has(id) && graph.get(id)) || []);
  const here = ordered.findIndex(({ id }) => id === task.id);
  if (here < 0 || ordered.length < 2) return '';

  const rows = ordered.map(
    ({ id, title, status }) =>
      `- [${status === 'done' ? 'x' : ' '}] ${id}: ${oneLine(title.replaceAll(`{{${ITEM}}}`, '…'), 80)}${id === task.id ? '  ← you are here' : ''}`,
  );
  const done = ordered.filter(({ status }) => status === 'done').length;
  const nearby = rows.slice(Math.max(0, here - OUTLINE_REACH), here + OUTLINE_REACH + 1);
  return [
    `Step ${here + 1} of ${ordered.length}; ${done} done.${nearby.length < rows.length ? ' The nearest are:' : ''}`,
    '',
    ...nearby,
  ].join('\n');
}

/** Others' claims, those that share the most folders with the agent's own paths first. */
function nearbyClaims(rows: Claim[], actor: string, paths: string[]): Claim[] {
  const sharedFolders = (a: string, b: string): number => {
    const theirs = b.split('/');
    const folders = a.split('/').slice(0, -1);
    const firstDifferent = folders.findIndex((name, index) => name !== theirs[index]);
    return firstDifferent < 0 ? folders.length : firstDifferent;
  };
  const closeness = ({ path }: Claim): number => Math.max(0, ...paths.map((own) => sharedFolders(own, path)));

  const others = rows.filter((row) => row.agent !== actor && isBinding(row));
  return others.sort((a, b) => closeness(b) - closeness(a)).slice(0, MOST_CLAIMS);
}

function bullets(items: string[]): string {
  return items.map((item) => `- ${indent(item).trimStart()}`).join('\n');
}

/** Every line is quoted, so that nothing in it can pass for the end of the quotation. */
export function asUntrusted(text: string): string {
  const quoted = splitLines(text).map((line) => `> ${line}`);
  return renderTemplate('untrusted.md', { text: quoted.join('\n') });
}
