import { resolve } from 'node:path';
import { listSome } from '../../../platform/text/names.js';
import { text } from '../../../platform/text/values.js';
import { type Applied, applyPlan } from '../../../records/plans/apply.js';
import { readPlan } from '../../../records/plans/markdown.js';
import { type Command, defineCommand } from '../define.js';
import { flag, pairs, positional, required, word } from '../options.js';

export const variables = pairs(text, "NAME=VALUE for one of the plan's variables; may be repeated");

export const apply = defineCommand({
  name: 'plan apply',
  summary: 'Add the tasks of a Markdown plan, or bring them up to date',
  example: 'drover plan apply login.md --var provider=github',
  audience: 'lead',
  options: {
    plan: required(positional(word('The plan file'))),
    var: variables,
    dry_run: flag('Check it and say what would change, but write nothing'),
  },
  run: ({ plan, var: values = {}, dry_run: isDryRun }, call) => {
    if (isDryRun) call.narrate('A dry run: nothing is written.');
    return applyPlan(call, readPlan(resolve(call.cwd, plan), plan, values), isDryRun);
  },
  render: renderApplied,
});

export const commands: Command[] = [apply];

export function renderApplied({ id, added, updated, unchanged, dropped, skipped }: Applied): string {
  const line = (label: string, ids: string[]): string[] => (ids.length > 0 ? [`  ${label}: ${listSome(ids, 10)}`] : []);
  return [
    `Plan ${id}: ${added.length} added, ${updated.length} updated, ${unchanged.length} unchanged.`,
    ...line('added', added),
    ...line('updated', updated),
    ...line('no longer in the plan, and left as they are', dropped),
    ...line('not updated, since their files are invalid', skipped),
  ].join('\n');
}
