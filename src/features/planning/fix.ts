/** Puts colliding steps in sequence, by adding needs to the plan's own text and changing nothing else in it. */

import { basename, join } from 'node:path';
import { FOREIGN_TEMPLATE } from '../../bridges/templates/document.js';
import { statOf } from '../../platform/disk/files.js';
import { readText, rewriteText } from '../../platform/disk/text-file.js';
import { DroverError } from '../../platform/errors.js';
import { lineEndOf } from '../../platform/text/encoding.js';
import { unique } from '../../platform/text/lists.js';
import { REQUIRES } from '../../records/plans/agent-plans.js';
import { toPlan } from '../../records/plans/markdown.js';
import type { PlanRequest, Step } from '../../records/plans/plan.js';
import { parseSource } from '../../records/plans/source.js';
import { TASK_KEYS } from '../../records/tasks/stored/schema.js';
import { checkPlan } from './check.js';
import type { PlanFinding } from './findings.js';
import { loadPlan } from './load.js';
import type { Located } from './loaded.js';

/** Gives the findings that it has fixed. */
export async function sequenceCollisions(root: string, located: Located, request: PlanRequest): Promise<PlanFinding[]> {
  const { path, file, template } = located;
  if (template && template.origin !== 'project')
    throw new DroverError(
      'usage',
      `${template.name} is not this project's template`,
      `Copy it first: \`drover plan show ${template.name} > plan.md\`.`,
    );

  if (FOREIGN_TEMPLATE.test(path))
    throw new DroverError('usage', '--fix edits only Markdown', 'Add the needs by hand.');

  const plan = await loadPlan(located, request);
  if (plan.collections)
    throw new DroverError(
      'usage',
      `--fix edits only plans in drover's format`,
      'Its colliding tasks take turns as it is.',
    );
  const isFolder = statOf(path)?.isDirectory() === true;
  const written = new Map(plan.steps.map((step) => [step.id, step]));
  // A child of `each` has no text of its own.
  const sourceOf = (id = ''): Step | undefined => written.get(id) ?? written.get(id.slice(0, id.lastIndexOf('.')));

  const additions = new Map<Step, string[]>();
  const { findings } = await checkPlan(root, plan);
  const fixed = findings.filter(({ fixable, tasks }) => {
    const [first, second] = tasks.map(sourceOf);
    if (!fixable || !first || !second || first === second) return false;
    if (!isFolder && second.placeOf().file !== file) return false;

    const shortId = first.id.slice(plan.parent.id.length + 1);
    additions.set(second, unique([...(additions.get(second) ?? []), shortId]));
    return true;
  });
  if (fixed.length === 0) return fixed;

  if (isFolder) {
    for (const [step, needs] of additions)
      rewriteText(join(path, basename(step.placeOf().file ?? '')), (source = '') => withRequirement(source, needs));
    return fixed;
  }

  const before = readText(path)?.text ?? '';
  const after = withNeeds(before, additions, file);
  const cycles = (all: PlanFinding[]): number => all.filter(({ kind }) => kind === 'cycle').length;
  const { id } = plan.parent;
  const result = await checkPlan(root, toPlan(parseSource(after, file, root, [path]), id, { ...request, id }));
  if (cycles(result.findings) > cycles(findings))
    throw new DroverError('cycle', 'no order of whole steps keeps these apart', 'Give the shared files to one step.', {
      file,
    });

  rewriteText(path, (current) => {
    if (current === before) return after;
    throw new DroverError('version_moved', `${file} was saved meanwhile`, 'Run the command again.');
  });
  return fixed;
}

function withNeeds(source: string, additions: Map<Step, string[]>, file: string): string {
  const lineEnd = lineEndOf(source);
  const lines = source.split(/(?<=\n|\r(?!\n))/);

  for (const [step, needs] of additions) {
    const [heading = 1, { line: at = 1, file: where }] = [step.placeOf().line, step.placeOf('needs')];
    if (at !== heading && where === file) {
      lines[at - 1] = appended(lines[at - 1] ?? '', lines[at] ?? '', needs, lineEnd);
      continue;
    }

    const item = `- needs: ${[...(step.fields.needs ?? []), ...needs].join(', ')}${lineEnd}`;
    const first = lines.findIndex((line, index) => index >= heading && line.trim() !== '');
    const hasKeys = [...TASK_KEYS, 'id', 'phase', 'creates', 'deletes'].some(
      (key) => step.placeOf(key).line === first + 1 && step.placeOf(key).file === file,
    );
    if (hasKeys) lines[first] = item + lines[first];
    else
      lines[heading - 1] =
        lines[heading - 1]?.replace(/(?<![\r\n])$/, lineEnd) + item + (first === heading ? lineEnd : '');
  }
  return lines.join('');
}

function appended(line: string, next: string, needs: string[], lineEnd: string): string {
  const [, lead = '', value = '', end = ''] = /^(.*?:(?:\*\*|__)?)[ \t]*(.*?)(\s*)$/.exec(line) ?? [];
  const bullet = value === '' ? /^\s+[-*+]\s/.exec(next)?.[0] : undefined;
  if (bullet) return line + needs.map((need) => bullet + need + lineEnd).join('');

  const kept = /^(|none|-|—|\[\s*\])$/i.test(value)
    ? []
    : [/^(\[.*\]|"[^"]*"|'[^']*')$/.test(value) ? value.slice(1, -1) : value];
  const all = [...kept, ...needs].join(', ');
  return `${lead} ${value.startsWith('[') ? `[${all}]` : all}${end}`;
}

function withRequirement(source: string, needs: string[]): string {
  const lineEnd = lineEndOf(source);
  const item = `- Requires: ${needs.map((need) => `\`${need}\``).join(', ')}`;
  const line = new RegExp(REQUIRES.source.replace('^(\\s*', '^([ \\t]*'), 'im').exec(source);
  if (!line)
    return `${source}${/[\r\n]$/.test(source) ? '' : lineEnd}${['', '### Dependencies', item, ''].join(lineEnd)}`;

  const replacement = /^(none|nothing|n\/a|)\.?\s*$/i.test(line[2] ?? '') ? item : line[0] + lineEnd + item;
  return source.slice(0, line.index) + replacement + source.slice(line.index + line[0].length);
}
