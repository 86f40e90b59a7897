/** Fetches templates and roles from a git repository. Runs nothing from it, and takes only regular Markdown files. */

import { join } from 'node:path';
import { writeAtomic } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { git, gitList } from '../../platform/git/git.js';
import { withScratchFolder } from '../../platform/git/trees.js';
import { isSafeName, listSome } from '../../platform/text/names.js';
import { isRecord } from '../../platform/text/values.js';
import { parseRole } from '../../records/library/roles.js';
import type { Shelf } from '../../records/library/shelves.js';
import type { Source } from '../../records/plans/source.js';
import { parseSource } from '../../records/plans/source.js';

export interface Fetched {
  files: { shelf: Shelf; name: string; text: string }[];
  /** The commands that the templates would run. */
  commands: { template: string; command: string }[];
}

const MAX_FILES = 500;
const NOT_TEMPLATES = /^(readme|changelog|contributing|licen[cs]e|security|claude|agents|code_of_conduct)$/i;

export function fetchTemplates(cwd: string, url: string): Promise<Fetched> {
  return withScratchFolder(async (folder) => {
    const [source = '', ref] = url.split('#');
    const options = ['--quiet', '--depth=1', ...(ref ? [`--branch=${ref}`] : [])];
    await git(cwd, ['clone', ...options, '--', source, folder], { silenceMs: 5 * 60_000 });

    const tracked = (await gitList(folder, ['ls-files', '--stage', '-z'])).flatMap(
      (entry) => /^100\d+ \w+ \d\t(.*)$/s.exec(entry)?.[1] ?? [],
    );
    const found = tracked.flatMap((path) => {
      const [, shelf, name = ''] = /^(?:(?:\.plans\/)?(templates|roles)\/)?([^/]+)\.md$/.exec(path) ?? [];
      return isSafeName(name) && !NOT_TEMPLATES.test(name) ? [{ path, shelf, name }] : [];
    });
    const chosen = found.some(({ shelf }) => shelf === 'templates') ? found.filter(({ shelf }) => shelf) : found;
    if (chosen.length === 0 || chosen.length > MAX_FILES) {
      const reason = `${url} has ${chosen.length === 0 ? 'no templates' : `more than ${MAX_FILES} templates`}`;
      const hint = 'Templates are the .md files in its templates/ and roles/ folders, or else in its top folder.';
      throw new DroverError('not_found', reason, hint);
    }

    const fetched: Fetched = { files: [], commands: [] };
    for (const { path, shelf, name } of chosen) {
      const source = inFile(path, () => readText(join(folder, path)))?.text ?? '';
      if (shelf === 'roles') inFile(path, () => parseRole(source));
      else {
        const commands = commandsIn(parseSource(source, path, undefined, [join(folder, path)]));
        fetched.commands.push(...commands.map((command) => ({ template: name, command })));
      }
      fetched.files.push({ shelf: shelf === 'roles' ? 'roles' : 'templates', name, text: source });
    }
    return fetched;
  });
}

/** Installs every file, or none if one would be overwritten. `base` is `.plans` or the user's folder. */
export function installTemplates(base: string, { files }: Fetched, force: boolean): string[] {
  const placed = files.map((file) => ({ ...file, path: join(base, file.shelf, `${file.name}.md`) }));
  const differing = placed.filter(({ path, text: source }) => (readText(path)?.text ?? source) !== source);
  if (differing.length > 0 && !force)
    throw new DroverError(
      'exists',
      `this would replace ${listSome(differing.map(({ path }) => path))}`,
      'Add --force if that is meant.',
    );

  for (const file of placed) writeAtomic(file.path, file.text);
  return placed.map(({ path }) => path);
}

function commandsIn({ keys, sections }: Source): string[] {
  const all = [
    keys,
    ...sections.map((section) => Object.fromEntries([...section.keys].map(([key, { value }]) => [key, value]))),
  ];
  return all.flatMap(({ run, gates, when }) =>
    [
      run,
      ...(isRecord(gates) ? Object.values(gates) : [gates].flat()),
      String(when).includes('$(') ? when : undefined,
    ].filter((each) => typeof each === 'string'),
  );
}
