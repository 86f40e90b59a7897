/** Finds the plan that a person means by a path or a name. */

import { basename, extname, join, resolve } from 'node:path';
import { FOREIGN_TEMPLATE, readDocument } from '../../bridges/templates/document.js';
import { formulaToPlan } from '../../bridges/templates/formula.js';
import { teamToPlan } from '../../bridges/templates/team.js';
import { listFolder, readIfPresent, statOf } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { compareText, isSafeName, listSome, SAFE_NAME_RULE, toSafeName } from '../../platform/text/names.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { isRecord } from '../../platform/text/values.js';
import { findOnShelf, listShelf } from '../../records/library/shelves.js';
import { readAgentPlans } from '../../records/plans/agent-plans.js';
import type { Applied } from '../../records/plans/apply.js';
import { toPlan } from '../../records/plans/markdown.js';
import { idFor } from '../../records/plans/plan.js';
import { hasStepKeys } from '../../records/plans/sections.js';
import type { Source } from '../../records/plans/source.js';
import { parseSource } from '../../records/plans/source.js';
import { applyEverywhere } from '../../records/plans/split.js';
import type { Context } from '../../records/project.js';
import { taskExists, taskFolder } from '../../records/tasks/stored/task-file.js';
import { membersOf } from '../../records/workspace/repos.js';
import type { Loaded, Located, Request } from './loaded.js';

const BRANCH_VARIABLES = ['current_branch', 'current_range'];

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

export async function loadPlan(located: Located, request: Request): Promise<Loaded> {
  const { path, file, template } = located;
  const { root, values, id } = request;
  if (id !== undefined && !isSafeName(id))
    throw new DroverError('usage', `${JSON.stringify(id)} cannot be a plan's id`, `Use ${SAFE_NAME_RULE}.`);

  const others = isOurs(located, request)
    ? undefined
    : (await import('./other-tools.js')).loadCollections(located, request);
  if (others) return others;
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

/** A file that was once applied by its sections stays so, or each of its tasks would be there twice. */
function isOurs({ path, file, template }: Located, { root, id, read }: Request): boolean {
  if (read !== undefined) return read === 'sections';
  if (template || FOREIGN_TEMPLATE.test(path)) return true;
  if (!/\.(md|markdown)$/i.test(path) || !statOf(path)?.isFile()) return false;

  const text = inFile(file, () => readText(path))?.text ?? '';
  const name = id ?? toSafeName(basename(path, extname(path)));
  const applied = root === undefined ? undefined : readIfPresent(join(taskFolder(root, name), 'plan.json'));
  const firstSection = /^## +(.*\S)/m.exec(text)?.[1];
  return hasStepKeys(text) || (firstSection !== undefined && applied?.includes(JSON.stringify(firstSection)) === true);
}

export async function applyLoaded(context: Context, plan: Loaded, isDryRun = false): Promise<Applied> {
  if (!plan.collections) return applyEverywhere(context, plan, isDryRun);

  const { importCollections } = await import('../imports/import.js');
  const {
    added,
    updated,
    unchanged,
    dropped,
    skipped,
    awaiting_consent: awaiting,
  } = await importCollections(context, plan.collections, { isDryRun });
  const consent =
    awaiting.length > 0 ? [`These have commands, and wait for \`drover task approve ID\`: ${listSome(awaiting)}`] : [];
  const id = plan.tops ? listSome(plan.tops, 3) : plan.parent.id;
  return { id, added, updated, unchanged, dropped, skipped, notes: [...(plan.notes ?? []), ...consent] };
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
