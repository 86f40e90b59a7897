/** Checks a plan against itself and the repository, with no model, and lays it out in waves. */

import type { RunScope } from '../../engine/reconciler/observe.js';
import { diskOf, isResource, tidyPath } from '../../records/claims/paths.js';
import type { Rules } from '../../records/claims/rules.js';
import { readConfig } from '../../records/config/config.js';
import type { Role } from '../../records/library/roles.js';
import { ITEM } from '../../records/plans/fan-out.js';
import { linkPlan, targetFiles } from '../../records/plans/link.js';
import type { Plan, Step } from '../../records/plans/plan.js';
import { seenFromHere } from '../../records/plans/split.js';
import { isInitialized } from '../../records/project.js';
import { readBacklog, requireTask } from '../../records/tasks/backlog.js';
import type { Graph } from '../../records/tasks/graph.js';
import { closureOf, findCycles, isFinished, waitsFor, withTasks } from '../../records/tasks/graph.js';
import { parseCondition } from '../../records/tasks/stored/step-keys.js';
import { toTask } from '../../records/tasks/stored/task-file.js';
import { isReadOnly, roleOf, termsOf } from '../../records/tasks/terms.js';
import type { Waves } from '../../records/tasks/waves.js';
import { needsFirst, wavesOf } from '../../records/tasks/waves.js';
import type { Terms } from '../../records/work/work.js';
import { findCollisions } from './collisions.js';
import { cycleFinding, isThere, missingFiles, unknownRuntimes, vagueScope } from './faults.js';
import type { PlanFinding, Writer } from './findings.js';
import { isLiteral, SEVERITY_ORDER } from './findings.js';
import { findImports } from './imports.js';

export interface PlanCheck extends Waves {
  id: string;
  title: string;
  findings: PlanFinding[];
  notes?: string[];
  /** Every shell command that the plan would run, for a person to read before approving it. */
  commands: { task: string; command: string }[];
}

/** In the resulting waves, colliding tasks run one after another, as their claims would force them to. */
export async function checkPlan(
  root: string,
  plan: Plan,
  part?: (graph: Graph) => RunScope['part'],
): Promise<PlanCheck> {
  const backlog = readBacklog(root);
  const files = (await targetFiles(root)).sort();
  const steps = await linkPlan(root, seenFromHere(root, plan), backlog, async () => files);
  const tasks = steps.map(({ id, fields }) => ({
    ...toTask(id, fields, ''),
    status: backlog.get(id)?.status ?? fields.status ?? 'open',
  }));
  const graph = withTasks(backlog, tasks);

  const config = isInitialized(root) ? readConfig(root) : undefined;
  const shared = config?.claims.shared.map(tidyPath) ?? [];
  const rules: Rules = { mode: 'enforce', shared, disk: diskOf(root), locate: tidyPath };
  const work = steps.filter(
    ({ id }) => graph.children(id).length === 0 && !isFinished(graph.get(id)?.status ?? 'open'),
  );
  const terms = termsByStep(root, graph, work);
  const writers = new Map(
    work.filter(({ id }) => !isReadOnly(terms.get(id) ?? {})).map((step) => [step.id, toWriter(step, files)]),
  );

  const stepIds = steps.map(({ id }) => id);
  const ids = [...closureOf(graph, stepIds)];
  const { collisions, precedence } = findCollisions(graph, writers, preferredOrder(graph, ids, writers), rules);
  const findings = [
    ...findCycles(graph, ids).map((cycle) => cycleFinding(cycle, steps)),
    ...collisions,
    ...(config ? unknownRuntimes(config, work) : []),
    ...missingFiles([...writers.values()], files, rules.disk),
    ...work.flatMap((step) => vagueScope(step, terms.get(step.id) ?? {}, writers.size)),
    ...findImports(root, writers, precedence, files, rules.disk),
  ].sort((a, b) => SEVERITY_ORDER.indexOf(a.severity) - SEVERITY_ORDER.indexOf(b.severity));

  const byId = new Map(tasks.map((task) => [task.id, { ...task }]));
  for (const collision of collisions) {
    const [first = '', second = ''] = collision.tasks;
    const task = byId.get(second);
    if (task) task.needs = [...task.needs, first];
  }
  const chosen = part?.(graph);
  const sequenced = { ...withTasks(backlog, [...byId.values()]), waived: new Set(chosen?.waived) };
  const { id, fields } = plan.parent;
  return {
    id,
    title: fields.title ?? id,
    findings,
    notes: plan.notes,
    commands: commandsOf(steps.filter((step) => !step.fields.expanded)),
    ...wavesOf(sequenced, chosen?.steps ?? [id]),
  };
}

/** Where the order is free, what creates a file goes before what changes it, and what deletes one goes last. */
function preferredOrder(graph: Graph, ids: string[], writers: Map<string, Writer>): string[] {
  const needs = new Map(ids.map((id) => [id, waitsFor(graph, id)]));
  const lateness = new Map<string, number>();
  for (const id of needsFirst(needs)) {
    const { creates = [], deletes = [] } = writers.get(id)?.step.intent ?? {};
    const own =
      deletes.length > 0 || needs.get(id)?.some((need) => lateness.get(need) === 2) ? 2 : Number(creates.length === 0);
    lateness.set(id, own);
  }

  const keyOf = (id: string): number => (graph.children(id).length > 0 ? 3 : (lateness.get(id) ?? 0));
  const keys = new Map([...needs.keys()].map((id) => [id, keyOf(id)]));
  return needsFirst(new Map([...needs].sort(([a], [b]) => (keys.get(a) ?? 0) - (keys.get(b) ?? 0))));
}

function commandsOf(steps: Pick<Step, 'id' | 'fields'>[]): PlanCheck['commands'] {
  return steps.flatMap(({ id: task, fields: { run, gates = [], when = '' } }) => {
    const condition = parseCondition(when);
    const commands = [condition?.kind === 'command' ? condition.command : undefined, run, ...Object.values(gates)];
    return commands.flatMap((command) => (command === undefined ? [] : [{ task, command }]));
  });
}

function termsByStep(root: string, graph: Graph, steps: Step[]): Map<string, Terms> {
  const roles = new Map<string | undefined, Role | undefined>();
  return new Map(
    steps.map(({ id }) => {
      const task = requireTask(graph, id);
      if (!roles.has(task.role)) roles.set(task.role, roleOf(root, graph, task));
      return [id, termsOf(task, roles.get(task.role))];
    }),
  );
}

/** A file that is listed without an intent counts as created if it does not exist yet. */
function toWriter(step: Step, files: string[]): Writer {
  const { changes = [], creates = [], deletes = [] } = step.intent ?? {};
  const paths = (step.fields.files ?? [])
    .filter((typed) => !typed.includes(`{{${ITEM}}}`))
    .map((typed): Writer['paths'][number] => {
      const path = tidyPath(typed);
      if (deletes.includes(typed)) return { path, act: 'deletes' };
      const isFile = isLiteral(path) && /.\.\w+$/.test(path) && !isResource(path);
      const isNew = isFile && !changes.includes(typed) && !isThere(path, files);
      return { path, act: creates.includes(typed) || isNew ? 'creates' : 'changes' };
    });
  return { step, paths };
}

/** The waves of tasks that exist already: one plan's, or all that are unfinished. */
export async function checkBacklog(
  root: string,
  id: string | undefined,
  part: (graph: Graph) => RunScope['part'],
): Promise<PlanCheck> {
  const backlog = readBacklog(root);
  const chosen = part(backlog);
  const ids =
    chosen?.steps ??
    (id === undefined ? backlog.tasks.filter(({ status }) => !isFinished(status)).map((task) => task.id) : [id]);
  const waves = wavesOf({ ...backlog, waived: new Set(chosen?.waived) }, ids);
  const left = waves.tasks.flatMap((node) => (node.status === 'done' ? [] : (backlog.get(node.id) ?? [])));
  const commands = commandsOf(left.map(({ id, run, gates, when }) => ({ id, fields: { run, gates, when } })));
  const title = backlog.get(id ?? '')?.title ?? 'The backlog';
  return { id: id ?? 'all tasks', title, findings: [], commands, ...waves };
}
