import { addRepo, removeRepo } from '../../../features/workspace/add.js';
import { type Consenting, setUpMember, unapprovedIn } from '../../../features/workspace/setup.js';
import { listRepos, updateMembers } from '../../../features/workspace/update.js';
import { plural } from '../../../platform/text/names.js';
import { indent, table } from '../../../platform/text/terminal.js';
import { repoName } from '../../../records/workspace/repos.js';
import { agreesTo, trust } from '../../definition/consent.js';
import { type Call, type Command, defineCommand } from '../../definition/define.js';
import { flag, list, positional, required, typed, word } from '../../definition/options.js';

export const add = defineCommand({
  name: 'repo add',
  summary: 'Add a repository to this workspace',
  example: 'drover repo add ../api',
  isPassive: true,
  options: {
    source: required(positional(word('Its folder, or a URL to clone'))),
    name: typed(repoName, "What tasks call it; by default its manifest's name, or its folder's"),
    origin: word('Your fork, to which work is pushed; what is cloned is then the upstream'),
    upstream: word('The repository that it is a fork of'),
    ignore_manifest: flag('Take nothing from its .drover.yaml or .gt/rig.toml'),
    trust,
  },
  run: async ({ trust: isTrusted, ignore_manifest: ignoresManifest, ...adding }, call) => {
    const { manifest, ...repo } = await addRepo(call, { ...adding, ignoresManifest, cwd: call.cwd, env: call.env });
    for (const note of manifest?.notes ?? []) call.narrate(`note: ${note}`);

    const agreed = isTrusted ? unapprovedIn(repo.root, manifest) : [];
    const unapproved = await setUpMember(repo.root, manifest, agreed, consenting(call));
    return { ...repo, manifest: manifest?.file, agents: Object.keys(manifest?.agents ?? {}), unapproved };
  },
  render: ({ name, root, agents, unapproved }) =>
    [
      `Added ${name}, at ${root}. Its tasks are ${name}:ID, and \`drover --repo ${name} ...\` works there.`,
      ...agents.map((agent) => `\`drover --repo ${name} agent spawn ${agent}\` starts its agent ${agent}.`),
      ...renderUnapproved(name, unapproved),
    ].join('\n'),
});

export const listAll = defineCommand({
  name: 'repo list',
  summary: "List the workspace's repositories",
  example: 'drover repo list',
  audience: 'lead',
  isPassive: true,
  options: {},
  run: (_, { root }) => listRepos(root),
  render: (repos) => {
    const rows = repos.map(({ name, root, target, counts }) => {
      const progress = counts ? `${counts.done}/${counts.total} done` : '';
      return [name, target ?? 'not set up here', progress, root];
    });
    return table(rows) || 'This repository is in no workspace. `drover repo add PATH` begins one.';
  },
});

export const update = defineCommand({
  name: 'repo update',
  summary: "Fast-forward members to their upstream, and run their manifests' setup",
  example: 'drover repo update api --check',
  isPassive: true,
  options: {
    names: positional(list('The repositories; by default every member')),
    check: flag('Only say how far each is ahead and behind'),
    trust,
  },
  run: ({ names = [], check: onlyChecks = false, trust: isTrusted = false }, call) =>
    updateMembers(call, names, { onlyChecks, isTrusted, env: call.env, ...consenting(call) }),
  render: (results) => {
    const lines = results.flatMap(({ name, from, ahead, behind, moved, note, unapproved }) => {
      const distance = `${ahead} ahead of ${from}, ${behind} behind`;
      const outcome = moved ? `took ${plural(behind, 'commit')} from ${from}` : distance;
      const line = `${name}: ${from ? outcome : 'has no remote'}${note ? `; ${note}` : ''}`;
      return [line, ...renderUnapproved(name, unapproved)];
    });
    return lines.join('\n') || 'There is nothing to update.';
  },
});

export const remove = defineCommand({
  name: 'repo remove',
  summary: 'Take a repository out of the workspace; its folder stays',
  example: 'drover repo remove api',
  isPassive: true,
  options: { name: required(positional(word('The repository'))), force: flag('Even if tasks need tasks across') },
  run: ({ name, force = false }, call) => removeRepo(call, name, force),
  render: ({ name, root }) => `Removed ${name}. ${root} is as it was.`,
});

export const commands: Command[] = [add, listAll, update, remove];

function consenting(call: Call): Consenting {
  return { agrees: (commands, isGiven) => agreesTo(call, commands, isGiven), narrate: call.narrate };
}

function renderUnapproved(name: string, unapproved: string[]): string[] {
  return unapproved.length > 0
    ? [`Not run until \`drover repo update ${name} --trust\`:\n${indent(unapproved.join('\n'))}`]
    : [];
}
