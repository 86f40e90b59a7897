/** The `plan` commands about templates. */

import { describeShelved } from '../../../features/planning/catalog.js';
import { fetchTemplates, installTemplates } from '../../../features/planning/install.js';
import { locatePlan } from '../../../features/planning/load.js';
import { readText } from '../../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../../platform/errors.js';
import { indent, table } from '../../../platform/text/terminal.js';
import { findOnShelf, listShelf, userFolder } from '../../../records/library/shelves.js';
import { findRoot, plansPath, requirePerson } from '../../../records/project.js';
import { confirm } from '../../definition/confirm.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag, positional, required, word } from '../../definition/options.js';

export const listAll = defineCommand({
  name: 'plan list',
  summary: "List the templates, or the roles: the project's, yours and the built-in ones",
  example: 'drover plan list',
  audience: 'lead',
  isPassive: true,
  options: { roles: flag('List the roles instead') },
  run: ({ roles }, { cwd, env }) => {
    const root = findRoot(cwd, env);
    return listShelf(root, roles ? 'roles' : 'templates').map((item) => describeShelved(root, item, roles === true));
  },
  render: (items) =>
    table(items.map(({ name, origin, description, problem }) => [name, origin, problem ?? description])),
});

export const show = defineCommand({
  name: 'plan show',
  summary: 'Print a template or a role as it is written, to read or to copy',
  example: 'drover plan show feature',
  audience: 'lead',
  isPassive: true,
  options: { name: required(positional(word('The template or role'))) },
  run: ({ name }, { cwd, env }) => {
    const root = findRoot(cwd, env);
    const role = findOnShelf(root, 'templates', name) ? undefined : findOnShelf(root, 'roles', name);
    const { path, template } = role ? { path: role.path, template: role } : locatePlan(root, cwd, name);
    const item = describeShelved(root, template ?? { name, origin: 'project', path }, role !== undefined);
    return { ...item, text: inFile(path, () => readText(path))?.text ?? '' };
  },
  render: (template) => template.text.trimEnd(),
});

export const install = defineCommand({
  name: 'plan install',
  summary: 'Copy the templates and roles of a git repository',
  example: 'drover plan install https://example.com/team/templates.git#v2',
  options: {
    url: required(positional(word('The repository, with #BRANCH or #TAG if need be'))),
    user: flag('For all of your projects'),
    yes: flag('Accept the commands in them without being asked'),
    force: flag('Replace files of the same name'),
  },
  run: async ({ url, user, yes, force = false }, call) => {
    requirePerson(call, 'install templates');
    const base = user ? userFolder() : plansPath(call.root);
    const fetched = await fetchTemplates(call.cwd, url);

    if (fetched.commands.length > 0) {
      const lines = fetched.commands.map(({ template, command }) => indent(`${template}: ${command}`));
      call.narrate(`These templates run commands:\n${lines.join('\n')}`);
      const isApproved = yes || (call.hasTerminal?.() && (await confirm('Install them?')));
      const reason = 'their commands are not approved, so nothing was installed';
      if (!isApproved) throw new DroverError('forbidden', reason, 'Read them, then add --yes.');
    }
    return { installed: installTemplates(base, fetched, force) };
  },
  render: ({ installed }) => `Installed:\n${indent(installed.join('\n'))}`,
});

export const commands: Command[] = [listAll, show, install];
