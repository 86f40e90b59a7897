import { applyLoaded, loadPlan, locatePlan } from '../../../features/planning/load.js';
import { READINGS } from '../../../features/planning/loaded.js';
import { listSome } from '../../../platform/text/names.js';
import { oneOf, text } from '../../../platform/text/values.js';
import type { Applied } from '../../../records/plans/apply.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag, pairs, positional, required, typed, word } from '../../definition/options.js';

export const variables = pairs(text, "NAME=VALUE for one of the plan's variables; may be repeated");

export const planId = word("An id for the plan in place of its own, as for a template's second run");

export const reading = typed(
  oneOf(READINGS),
  'Read the file as one task (whole), or with each ## as a task (sections)',
);

export const apply = defineCommand({
  name: 'plan apply',
  summary: 'Add the tasks of a plan in any format, or bring them up to date',
  example: 'drover plan apply login.md --var provider=github',
  audience: 'lead',
  options: {
    plan: required(positional(word('A plan file, or the name of a template'))),
    id: planId,
    var: variables,
    read: reading,
    dry_run: flag('Check it and say what would change, but write nothing'),
  },
  run: async ({ plan, id, read, var: values = {}, dry_run: isDryRun }, call) => {
    if (isDryRun) call.narrate('A dry run: nothing is written.');
    const loaded = await loadPlan(locatePlan(call.root, call.cwd, plan), {
      root: call.root,
      cwd: call.cwd,
      values,
      id,
      read,
    });
    return applyLoaded(call, loaded, isDryRun);
  },
  render: renderApplied,
});

export const commands: Command[] = [apply];

export function renderApplied({ id, added, updated, unchanged, dropped, skipped, notes = [] }: Applied): string {
  const line = (label: string, ids: string[]): string[] => (ids.length > 0 ? [`  ${label}: ${listSome(ids, 10)}`] : []);
  return [
    `Plan ${id}: ${added.length} added, ${updated.length} updated, ${unchanged.length} unchanged.`,
    ...line('added', added),
    ...line('updated', updated),
    ...line('no longer in the plan, and left as they are', dropped),
    ...line('not updated, since their files are invalid', skipped),
    ...notes.map((note) => `  note: ${note}`),
  ].join('\n');
}
