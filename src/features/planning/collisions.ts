/**
 * Finds steps that could run side by side and touch one path. Each is taken as put in sequence once it is found, so
 * ten steps on one file give nine findings and not forty-five.
 */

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
  /** Its names up to any `**`, with those that have a wildcard left empty. */
  names: string[];
  /** The plain end of a file's name. */
  ending: string;
}

interface Setting {
  graph: Graph;
  writers: Map<string, Writer>;
  rules: Rules;
}

/** The grave ones are looked for first, so that the sequence which a mild one brings cannot hide them. */
export function findCollisions(
  graph: Graph,
  writers: Map<string, Writer>,
  order: string[],
  rules: Rules,
): { collisions: PlanFinding[]; precedence: Precedence } {
  const setting = { graph, writers, rules };
  const hasGrave = [...writers.values()].some(({ paths }) => paths.some(({ act }) => act !== 'changes'));
  const grave = hasGrave ? sweep(setting, precedenceOf(order), undefined) : [];
  const precedence = precedenceOf(order);
  return { collisions: [...grave, ...sweep(setting, precedence, grave)], precedence };
}

/** Without `settled`, it finds only the grave collisions. With it, only the rest. */
function sweep(
  { graph, writers, rules }: Setting,
  precedence: Precedence,
  settled: PlanFinding[] | undefined,
): PlanFinding[] {
  const sequenced = new Map<string, string[]>();
  for (const {
    tasks: [first = '', second = ''],
  } of settled ?? [])
    append(sequenced, second, first);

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
  return {
    writer,
    rank,
    path,
    act,
    names,
    ending:
      /[\w.-]*\.\w+$/
        .exec(path.toLowerCase())?.[0]
        .replace(/^\.\w+$/, (dot) => (path.endsWith(`*${dot}`) ? dot : '')) ?? '',
  };
}

/** The plain folders that lead to it, from the top. */
function foldersOf({ names }: Touch): string[] {
  const plain = names.slice(0, [...names, ''].indexOf(''));
  return ['', ...plain.map((_, index) => plain.slice(0, index + 1).join('/'))];
}

/** Settles most pairs without the full test, which is what keeps thousands of globs quick. */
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

function kindOf(a: Touch, b: Touch): PlanFinding['kind'] {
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

  const other =
    kind === 'both_create'
      ? 'let just one of them create it'
      : kind === 'delete_change'
        ? 'drop the change'
        : 'give the file to one of them';
  return {
    ...common,
    severity: kind === 'both_change' ? 'major' : 'critical',
    remedy: `Let ${second} need ${first}, or ${other}.`,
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

function append<T>(lists: Map<string, T[]>, key: string, item: T): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}
