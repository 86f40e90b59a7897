/**
 * Finds steps that could run side by side and touch one path. Each is taken as put in sequence once it is found, so
 * ten steps on one file give nine findings and not forty-five.
 */

import { append } from '../../platform/text/lists.js';
import type { Rules } from '../../records/claims/rules.js';
import { pathsCollide } from '../../records/claims/rules.js';
import { requireTask } from '../../records/tasks/backlog.js';
import type { Graph } from '../../records/tasks/graph.js';
import { waitsFor } from '../../records/tasks/graph.js';
import { rivalsOf } from '../../records/tasks/suitability.js';
import type { PlanFinding, Writer } from './findings.js';
import { isLiteral } from './findings.js';
import type { Precedence } from './precedence.js';
import { precedenceOf } from './precedence.js';

interface Touch {
  writer: Writer;
  rank: number;
  path: string;
  act: Writer['paths'][number]['act'];
  /** The path's segments up to any `**`. A segment that has a wildcard is empty. */
  names: string[];
  /** The end of the file's name, after any wildcard. */
  ending: string;
}

interface Setting {
  graph: Graph;
  writers: Map<string, Writer>;
  rules: Rules;
}

/** For each kind of collision, what to do instead of adding a need. */
const OTHER_REMEDIES = {
  both_create: 'let just one of them create it',
  delete_change: 'drop the change',
  both_change: 'give the file to one of them',
};

/** Finds the critical collisions first, since the order that fixes a lesser collision could hide one. */
export function findCollisions(
  graph: Graph,
  writers: Map<string, Writer>,
  order: string[],
  rules: Rules,
): { collisions: PlanFinding[]; precedence: Precedence } {
  const setting = { graph, writers, rules };
  const mayBeCritical = [...writers.values()].some(({ paths }) => paths.some(({ act }) => act !== 'changes'));
  const critical = mayBeCritical ? sweep(setting, precedenceOf(order), undefined) : [];
  const precedence = precedenceOf(order);
  return { collisions: [...critical, ...sweep(setting, precedence, critical)], precedence };
}

/** Finds the critical collisions if `settled` is undefined, and otherwise the remaining ones. */
function sweep(
  { graph, writers, rules }: Setting,
  precedence: Precedence,
  settled: PlanFinding[] | undefined,
): PlanFinding[] {
  const sequenced = new Map<string, string[]>();
  for (const { tasks } of settled ?? []) append(sequenced, tasks[1] ?? '', tasks[0] ?? '');

  const findings: PlanFinding[] = [];
  const [at, under] = [new Map<string, Touch[]>(), new Map<string, Touch[]>()];
  const deletions: Touch[] = [];

  for (const [rank, id] of precedence.order.entries()) {
    const writer = writers.get(id);
    for (const need of waitsFor(graph, id))
      if (!writer?.step.guessed?.includes(need)) precedence.join(rank, precedence.rank(need));
    for (const first of sequenced.get(id) ?? []) precedence.join(rank, precedence.rank(first));
    if (!writer) continue;

    const touches = writer.paths.map((path) => toTouch(writer, rank, path));
    const rivals = new Set(rivalsOf(graph, requireTask(graph, id)).map((rival) => rival.id));
    const meet = (a: Touch, b: Touch): boolean =>
      mayMeet(a, b) && !rivals.has(a.writer.step.id) && pathsCollide(a.path, b.path, rules);

    const pairs: [Touch, Touch][] = [];
    for (const touch of touches) {
      const folders = foldersOf(touch);
      const lists = [...folders.slice(0, -1).map((folder) => at.get(folder)), under.get(folders.at(-1) ?? '')];
      for (const list of lists)
        for (const other of list ?? [])
          if (
            (settled || kindOf(other, touch) !== 'both_change') &&
            !precedence.follows(rank, other.rank) &&
            mayMeet(other, touch)
          )
            pairs.push([other, touch]);

      const deleted =
        !settled && touch.act === 'changes' && isLiteral(touch.path)
          ? deletions.find((each) => precedence.follows(rank, each.rank) && meet(each, touch))
          : undefined;
      if (deleted) findings.push(changeAfterDeletion(deleted, touch));
    }

    for (const [earlier, touch] of pairs.sort((a, b) => b[0].rank - a[0].rank)) {
      if (precedence.follows(rank, earlier.rank) || !meet(earlier, touch)) continue;
      precedence.join(rank, earlier.rank);
      findings.push(collision(earlier, touch));
    }

    for (const touch of touches) {
      const folders = foldersOf(touch);
      for (const folder of folders) append(under, folder, touch);
      append(at, folders.at(-1) ?? '', touch);
      if (touch.act === 'deletes') deletions.push(touch);
    }
  }
  return findings;
}

function toTouch(writer: Writer, rank: number, { path, act }: Writer['paths'][number]): Touch {
  const all = path.toLowerCase().split('/').filter(Boolean);
  const deep = all.findIndex((name) => /\*\*|\{[^}]*$/.test(name));
  const names = (deep < 0 ? all : all.slice(0, deep)).map((name) => (/[*?[{(]/.test(name) ? '' : name));
  const suffix = /[\w.-]*\.\w+$/.exec(path.toLowerCase())?.[0] ?? '';
  const isBareExtension = /^\.\w+$/.test(suffix) && !path.endsWith(`*${suffix}`);
  return { writer, rank, path, act, names, ending: isBareExtension ? '' : suffix };
}

/** The folders that lead to the path, from the top down to the first wildcard. */
function foldersOf({ names }: Touch): string[] {
  const plain = names.slice(0, [...names, ''].indexOf(''));
  return ['', ...plain.map((_, index) => plain.slice(0, index + 1).join('/'))];
}

/** Rules out most pairs without the full test, which keeps thousands of globs fast. */
function mayMeet(a: Touch, b: Touch): boolean {
  for (let index = Math.min(a.names.length, b.names.length) - 1; index >= 0; index--) {
    if (a.names[index] !== b.names[index] && a.names[index] && b.names[index]) return false;
  }
  const isFolder = (outer: Touch, inner: Touch): boolean =>
    outer.path.length < inner.path.length && inner.path.startsWith(`${outer.path}/`);
  return (
    a.ending.endsWith(b.ending) ||
    b.ending.endsWith(a.ending) ||
    (a.names.length !== b.names.length && (isFolder(a, b) || isFolder(b, a)))
  );
}

function kindOf(a: Touch, b: Touch): keyof typeof OTHER_REMEDIES {
  if ((a.act === 'deletes') !== (b.act === 'deletes')) return 'delete_change';
  return a.act === 'creates' && b.act === 'creates' ? 'both_create' : 'both_change';
}

function collision(earlier: Touch, later: Touch): PlanFinding {
  const [first, second] = [earlier.writer.step.id, later.writer.step.id];
  const kind = kindOf(earlier, later);
  const path = isLiteral(earlier.path) ? earlier.path : later.path;
  const alike = earlier.act === later.act && earlier.path === later.path;
  const message = alike
    ? `${first} and ${second} both ${earlier.act.slice(0, -1)} ${path}`
    : `${first} ${earlier.act} ${earlier.path}, and ${second} ${later.act} ${later.path}`;

  const common = { kind, tasks: [first, second], path, message, ...later.writer.step.placeOf('files') };
  if (earlier.act === 'deletes' && kind === 'delete_change')
    return { ...common, severity: 'critical', remedy: `Let ${first} need ${second}, or drop the change.` };

  return {
    ...common,
    severity: kind === 'both_change' ? 'major' : 'critical',
    remedy: `Let ${second} need ${first}, or ${OTHER_REMEDIES[kind]}.`,
    fixable: true,
  };
}

function changeAfterDeletion(deleted: Touch, { writer: { step }, path }: Touch): PlanFinding {
  const first = deleted.writer.step.id;
  return {
    kind: 'delete_change',
    severity: 'critical',
    tasks: [first, step.id],
    path,
    ...step.placeOf('files'),
    message: `${step.id} changes ${path} after ${first} has deleted it`,
    remedy: 'Reverse their order, or list the file under `creates`.',
  };
}
