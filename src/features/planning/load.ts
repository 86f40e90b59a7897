/** Finds the plan that a person means by a path or a name. */

import { basename, extname, resolve } from 'node:path';
import { FOREIGN_TEMPLATE, readDocument } from '../../bridges/templates/document.js';
import { formulaToPlan } from '../../bridges/templates/formula.js';
import { teamToPlan } from '../../bridges/templates/team.js';
import { listFolder, statOf } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { compareText, isSafeName, SAFE_NAME_RULE, toSafeName } from '../../platform/text/names.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { isRecord } from '../../platform/text/values.js';
import type { Shelved } from '../../records/library/shelves.js';
import { findOnShelf, listShelf } from '../../records/library/shelves.js';
import { readAgentPlans } from '../../records/plans/agent-plans.js';
import { toPlan } from '../../records/plans/markdown.js';
import type { Plan, PlanRequest } from '../../records/plans/plan.js';
import { idFor } from '../../records/plans/plan.js';
import type { Source } from '../../records/plans/source.js';
import { parseSource } from '../../records/plans/source.js';
import { taskExists } from '../../records/tasks/stored/task-file.js';
import { membersOf } from '../../records/workspace/repos.js';

const BRANCH_VARIABLES = ['current_branch', 'current_range'];

export interface Located {
  path: string;
  /** The path as messages show it. */
  file: string;
  template?: Shelved;
}

export function locatePlan(root: string | undefined, cwd: string, typed: string): Located {
  const path = resolve(cwd, typed);
  const stats = statOf(path);
  const template = stats?.isFile() ? undefined : findOnShelf(root, 'templates', typed);
  if (template) return { path: template.path, file: template.path, template };
  if (stats) return { path, file: typed };

  if (/[./]/.test(typed))
    throw new DroverError(
      'not_found',
      `there is no file ${typed}`,
      'Give the path of a plan or a formula. If it is a link, check what it points to.',
    );
  const names = [
    ...listShelf(root, 'templates').map(({ name }) => name),
    ...listFolder(cwd).filter((name) => name.endsWith('.md')),
  ];
  throw new DroverError(
    'not_found',
    `there is no file or template ${typed}`,
    `${didYouMean(typed, names)}\`drover plan list\` shows the templates.`,
  );
}

export async function loadPlan({ path, file, template }: Located, request: PlanRequest): Promise<Plan> {
  const { root, values, id } = request;
  if (id !== undefined && !isSafeName(id))
    throw new DroverError('usage', `${JSON.stringify(id)} cannot be a plan's id`, `Use ${SAFE_NAME_RULE}.`);
  if (statOf(path)?.isDirectory()) return readAgentPlans(path, file, id);

  if (FOREIGN_TEMPLATE.test(path)) {
    const document = readDocument(path, file);
    const nameFor = (name: string): string =>
      id ?? (Object.keys(values).length > 0 ? instanceName(name, values) : toSafeName(name));
    return inFile(file, () =>
      (isRecord(document.data.template) ? teamToPlan : formulaToPlan)(document, nameFor, request),
    );
  }

  const source = readSource(root, { path, file });
  const isTemplate = template !== undefined && Object.keys(values).length > 0;
  const name = isTemplate ? instanceName(template.name, values) : basename(path, extname(path));
  const used = BRANCH_VARIABLES.filter(
    (each) => !(each in values || each in source.vars) && source.texts.some(({ text }) => text.includes(`{{${each}}}`)),
  );
  if (used.length === 0 || root === undefined) return toPlan(source, name, request);

  const { currentBranchFor } = await import('./current-branch.js');
  const current = await currentBranchFor(root, request.cwd ?? root, toSafeName(String(source.keys.id ?? name)));
  const filled = Object.fromEntries(used.map((each) => [each, current.values[each] ?? '']));
  const plan = toPlan(source, name, { root, id: id ?? current.id, values: { ...values, ...filled } });
  plan.parent.fields.at_commit = current.commit;
  return plan;
}

export function readSource(root: string | undefined, { path, file }: Located): Source {
  return parseSource(inFile(file, () => readText(path))?.text ?? '', file, root, [path]);
}

/** The same values give the same plan id, so a second `run` resumes the plan. Other values make a new plan. */
function instanceName(name: string, values: Record<string, string>): string {
  const pairs = Object.entries(values).sort(([a], [b]) => compareText(a, b));
  const [longest = ''] = pairs
    .map(([, value]) => value)
    .filter((value) => !/^(true|false)$/.test(value))
    .sort((a, b) => b.length - a.length);
  return idFor(toSafeName(name), longest, JSON.stringify(pairs));
}

/** Whether `name` means a plan that is already applied. A file or a template of that name takes precedence. */
export function isAppliedPlan(root: string, cwd: string, name: string): boolean {
  const exists = taskExists(root, name) || membersOf(root).some((repo) => taskExists(repo.root, name));
  return exists && !statOf(resolve(cwd, name))?.isFile() && !findOnShelf(root, 'templates', name);
}
