/** Which shell commands an agent may run. The lists prevent accidents and confine nobody: a gate runs the agent's code. */

import { binaryPath } from '../../platform/package.js';
import { quote } from '../../platform/process/shell.js';
import { unique } from '../../platform/text/lists.js';
import { LEAD } from '../../records/agents/agents.js';
import type { Config } from '../../records/config/schema.js';

/** Each entry is the start of a command, in which `*` stands for any text. A denial goes before a permission. */
export interface Commands {
  allow: string[];
  deny: string[];
}

const words = (text: string): string[] => text.split(/\s+/);

const NARROW_GIT_VERBS = words('status diff log show add commit merge mv rm restore');
const GIT_VERBS = words(`blame grep ls-files ls-tree cat-file rev-parse rev-list merge-base describe shortlog diff-tree
  check-ignore show-ref for-each-ref archive apply revert reset`).concat([
  'checkout --',
  'checkout * --',
  'checkout --ours',
  'checkout --theirs',
  'branch --show-current',
  'tag -l',
  'tag --list',
  'tag --sort*',
  'branch -a',
  'remote -v',
]);
/** Leaves out `task add`, `task set` and `config`, through which a model could steer drover. */
const DROVER_VERBS = [
  ...['prime', 'done', 'ask', 'say', 'handoff', 'status', 'log', 'claim', 'mail', 'memory', 'state'],
  ...['agent list', 'task show', 'task list', 'task note', 'task read', 'task wait', 'plan check'],
];
const WITHOUT_A_TASK = ['task take', 'task release'];
/** A lead may also use these verbs, which can run any command. Its job is to steer, and a person watches it. */
const LEAD_VERBS = ['plan', 'task', 'agent', 'queue', 'diff', 'stats', 'watch --detach'];

const FILE_TOOLS =
  words(`cd pwd ls tree cat head tail nl wc grep rg find sed awk sort uniq cut tr diff cmp jq stat file du
  which echo printf test [ true false date sleep basename dirname realpath seq tee mkdir touch cp mv rm ln chmod tar export set exit read`);
const PACKAGE_MANAGERS =
  words(`npm npx pnpm yarn bun bunx deno corepack uv poetry pdm hatch pipenv cargo mvn gradle bundle
  composer dotnet mix dart flutter make just rake ./gradlew ./mvnw`);
const LANGUAGE_TOOLS =
  words(`node tsc python python3 pip pip3 pytest tox ruff mypy go gofmt rustc cmake ctest cc gcc clang
  c++ g++ java javac ruby php swift elixir Rscript julia sh bash`);
const SCRIPTS = words('./* bin/* scripts/* script/* tools/* node_modules/.bin/* .venv/bin/* venv/bin/* vendor/bin/*');
const PUBLISHING_VERBS = words('publish unpublish deploy release push upload');

/** `gates` are the commands that the work must pass. `own` is what the user has allowed, which is never denied. */
export function commandsFor(
  { permissions, worktree }: Config,
  { gates, own, hasTask, role }: { gates: string[]; own: string[]; hasTask: boolean; role?: string },
): Commands {
  const verbs = [...DROVER_VERBS, ...(hasTask ? [] : role === LEAD ? LEAD_VERBS : WITHOUT_A_TASK)];
  const narrow = [
    ...NARROW_GIT_VERBS.map((verb) => `git ${verb}`),
    ...verbs.map((verb) => `drover ${verb}`),
    // A star in a rule would widen it.
    ...gates.flatMap(partsOf).filter((part) => !part.includes('*')),
  ];
  if (permissions === 'narrow') return { allow: narrow, deny: [] };

  const ofProject = [...gates, worktree.setup ?? ''].flatMap(partsOf);
  const allow = [
    ...narrow,
    ...['drover diff', 'drover --help', 'drover help'],
    ...GIT_VERBS.map((verb) => `git ${verb}`),
    ...ofProject.map(runnerOf),
    ...[FILE_TOOLS, PACKAGE_MANAGERS, LANGUAGE_TOOLS, SCRIPTS].flat(),
  ];
  const deny = [
    ...['git push', 'npx drover', 'python* -m twine', '*/twine'],
    ...PACKAGE_MANAGERS.flatMap((tool) =>
      PUBLISHING_VERBS.flatMap((verb) => [`${tool} ${verb}`, `${tool} run ${verb}`]),
    ),
    ...['npm * publish', 'pnpm * publish', 'yarn * publish', 'npx * publish', 'dotnet nuget push', 'mix hex.publish'],
  ];
  const wanted = [...ofProject, ...own.map((rule) => rule.replace(/^Bash\((.*?)(:\*| \*)?\)$/, '$1'))];
  const isWanted = (denied: string): boolean =>
    own.includes('Bash') || wanted.some((command) => covers(denied, command));
  return { allow: unique(allow), deny: deny.filter((denied) => !isWanted(denied)) };
}

/** Entries as patterns for whole commands. */
export function asPatterns(entries: string[]): string[] {
  return entries.flatMap((entry) => (entry.endsWith('*') ? [entry] : [entry, `${entry} *`]));
}

/** An entry as a regular expression for the start of a command. */
export function asExpression(entry: string): string {
  return entry.replace(/[.+?^${}()|[\]\\]/g, '\\$&').replaceAll('*', '.*');
}

export function hookCommand(args: string): string {
  return `${quote(process.execPath)} ${quote(binaryPath())} hook ${args}`;
}

export function covers(entry: string, command: string): boolean {
  return new RegExp(`^${asExpression(entry)}( |$)`, 's').test(command);
}

/** The CLIs check each part of a compound command by itself. */
function partsOf(command: string): string[] {
  const parts = command.split(/&&|\|\||[;|\n]/).map((part) => part.trim().replace(/^\(+ */, ''));
  // A subshell's closing bracket is no part of its last command.
  return parts.map((part) => (part.includes('(') ? part : part.replace(/ *\)+$/, ''))).filter(Boolean);
}

/** A command up to its first path or pattern, so that it can be run on other files: `bats` for `bats -r test/*.bats`. */
function runnerOf(part: string): string {
  const [start = part] = /^(\w+=\S* +)*\S+( +[^\s*./$"'<>]+(?= |$))*/.exec(part) ?? [];
  return start.replace(/( +-\S*)+$/, '');
}
