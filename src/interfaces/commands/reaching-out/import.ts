import { resolve } from 'node:path';
import { type Imported, importCollections } from '../../../features/imports/import.js';
import { collectionsAt } from '../../../features/planning/other-tools.js';
import { operation } from '../../../features/plugged-in.js';
import { statOf } from '../../../platform/disk/files.js';
import { readText } from '../../../platform/disk/text-file.js';
import { DroverError } from '../../../platform/errors.js';
import { listSome } from '../../../platform/text/names.js';
import { duration, text } from '../../../platform/text/values.js';
import { requirePerson } from '../../../records/project.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag, pairs, positional, required, typed, word } from '../../definition/options.js';

const MOST_REMARKS = 30;
const GITHUB_SOURCE = /^github:([\w.-]+\/[\w.-]+)$/;

export const importTasks = defineCommand({
  name: 'import',
  summary: "Add another tool's tasks, or bring them up to date; the format is told from the content",
  example: 'drover import .beads/issues.jsonl --dry-run',
  options: {
    path: required(positional(word('A file, a folder, or github:OWNER/REPO'))),
    label: word('Only the GitHub issues with this label'),
    every: typed(duration, 'Import GitHub issues again this often, while `watch` is up'),
    map: pairs(text, 'The CSV column that holds a field, such as title=Résumé'),
    dry_run: flag('Say what would change, but write nothing'),
    yes: flag('Approve any commands in it'),
  },
  run: async ({ path, dry_run: isDryRun, yes, label, every, map = {} }, call) => {
    if (yes) requirePerson(call, 'approve imported commands');
    const context = { root: call.root, actor: call.actor };
    if (isDryRun) call.narrate('A dry run: nothing is written.');

    const { progress } = call;
    const repo = GITHUB_SOURCE.exec(path)?.[1];
    if (repo !== undefined) {
      const source = { repo, label, every };
      const { imported, patrol } = await operation('importIssues')(context, source, { isDryRun, progress });
      if (patrol !== undefined) call.narrate(`The task ${patrol} does this every ${every}.`);
      return imported;
    }

    if ((label ?? every) !== undefined)
      throw new DroverError('usage', '--label and --every are for GitHub', 'Give github:OWNER/REPO.');
    const collections = collectionsAt(call.root, resolve(call.cwd, path), path, { map, prefersBoxes: true });
    if (collections.length === 0) throw unknownSource(resolve(call.cwd, path), path);
    if (Object.keys(map).length > 0 && collections.some(({ format }) => format !== 'CSV'))
      throw new DroverError('usage', `--map is for a CSV file, and ${path} is not one`, 'Leave it out.');
    return importCollections(context, collections, { isDryRun, isTrusted: yes, progress });
  },
  render: renderImported,
});

export const commands: Command[] = [importTasks];

function unknownSource(path: string, file: string): DroverError {
  const isOurs =
    statOf(path)?.isFile() && /^(## |\[\[?(steps|legs|template)|formula ?=)/m.test(readText(path)?.text ?? '');
  const hint = isOurs
    ? `If it is a plan or a template: \`drover plan apply ${file}\`.`
    : 'drover reads beads, Backlog.md, Task Master, spec-kit, vBRIEF, the plans that agents write, checklists, CSV and JSON. A table needs a column called title.';
  return new DroverError('invalid', 'holds no tasks in a format that is known', hint, { file });
}

function renderImported(imported: Imported): string {
  const { formats, added, updated, unchanged, dropped, skipped, remarks, awaiting_consent: awaiting } = imported;
  const leftOut = Object.entries(imported.left_out).map(([reason, count]) => `${count} ${reason}`);
  const line = (label: string, items: string[]): string[] =>
    items.length > 0 ? [`${label}: ${listSome(items, 10)}`] : [];
  // The most serious remarks come first, since the list is cut short.
  const order = ['cycle', 'duplicate', 'unreadable', 'dangling', 'changed'];
  const shown = remarks.toSorted((a, b) => order.indexOf(a.kind) - order.indexOf(b.kind)).slice(0, MOST_REMARKS);
  return [
    `From ${formats.join(' and ')}: ${added.length} added, ${updated.length} updated, ${unchanged.length} unchanged.`,
    ...line('Skipped, as not work', leftOut),
    ...line('No longer in the source, and left as they are', dropped),
    ...line('Not updated, since they are archived or invalid', skipped),
    ...line('These have commands, and wait for `drover task approve ID`', awaiting),
    ...shown.map(({ kind, file, line: at, message }) => `${kind}: ${[file, at].filter(Boolean).join(':')}: ${message}`),
    ...(remarks.length > shown.length ? [`and ${remarks.length - shown.length} more; --json has them all`] : []),
  ].join('\n');
}
