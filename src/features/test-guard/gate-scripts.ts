/** Follows the gates' commands through package.json scripts, Makefile targets and script files. */

import { posix } from 'node:path';
import { codeLines, type Files, findBlocks, readManifest } from './source-text.js';
import { TEST_STARTS, visibility } from './test-patterns.js';

/** A script in a package.json, a target in a Makefile or, with an empty name, a whole file. */
export type Script = { path: string; name: string };

const MANIFEST = /(^|\/)package\.json$/;
const MAKEFILE = /(^|\/)(GNUm|M|m)akefile$/;
/** A script is known by its extension, folder or name. Other files are ordinary source, even if a gate names them. */
const SCRIPT_FOLDER = /\.(sh|bash)$|(^|\/)\.?(scripts?|tools|ci|hack)\//;
const SCRIPT_NAME = /^((bin|tests?)\/)?(run|test|check|verify|validate|lint|gate|ci)[\w.-]*$/;
const PACKAGE_MANAGER = /^(npm|pnpm|yarn|bun|turbo|lerna|nx|run-[sp]|npm-run-all)$/;
/** Words that send a package manager to other packages than the one in the current folder. */
const OTHER_PACKAGES = /^(-[wrCF]|-ws|(--)?workspaces?|--(recursive|filter|prefix|cwd|dir)|turbo|lerna|nx)$/;
const ASSIGNMENT = /\b[A-Z_]+=\S*/g;
const RECIPE_PREFIX = /^\s*[@-]/;
const MAKE_VARIABLE = /^(?:export )?(\w+)\s*[:?+]*=(.*)/;
const MAKE_VARIABLE_USE = /\$[({](\w+)[)}]/g;
/** The groups are the targets and their prerequisites. */
const MAKE_RULE = /^([^\s:=][^:=]*):(?!=)([^#]*)/;

export function mayHoldScripts(path: string): boolean {
  return [MANIFEST, MAKEFILE, SCRIPT_FOLDER, SCRIPT_NAME].some((pattern) => pattern.test(path));
}

/** The words of a command or of a line of code, without quotes, brackets, commas and equals signs. */
export const wordsOf = (command: string): string[] => command.match(/[^\s'",=()[\]]+/g) ?? [];

/** Every script that the gates run, directly or through another script. */
export function followGates(gates: string[], files: Files): Script[] {
  const found = new Map<string, Script>();
  const follow = (text: string, start: string): void => {
    let folder = start;
    for (const command of text.split(/&&|[\n;|]/)) {
      const words = wordsOf(command.replace(RECIPE_PREFIX, '').replace(ASSIGNMENT, ''));
      if (words[0] === 'cd' && !command.includes('$')) folder = posix.join(folder, words[1] ?? '');

      for (const script of scriptsCalledBy(words, folder, files)) {
        const key = `${script.path}\0${script.name}`;
        if (found.has(key)) continue;
        found.set(key, script);
        // Each line of a Makefile has a shell of its own, so a `cd` ends with its line.
        if (script.name) for (const line of linesOf(script, files)) follow(line, posix.dirname(script.path));
        else follow(linesOf(script, files).join('\n'), folder);
      }
      const endsSubshell = command.trimEnd().endsWith(')') && !command.includes('$(');
      if (endsSubshell) folder = start;
    }
  };
  for (const gate of gates) follow(gate, '.');
  return [...found.values()];
}

function scriptsCalledBy(words: string[], folder: string, files: Files): Script[] {
  if (words.some((word) => PACKAGE_MANAGER.test(word))) return packageScripts(words, folder, files);
  if (words.includes('make')) return makeTargets(words.slice(words.indexOf('make') + 1), folder, files);

  const paths = words.map((word) => posix.join(folder, word));
  return paths.filter((path) => files.has(path) && mayHoldScripts(path)).map((path) => ({ path, name: '' }));
}

function packageScripts(words: string[], folder: string, files: Files): Script[] {
  let manifests = [posix.join(folder, 'package.json')];
  if (words.some((word) => OTHER_PACKAGES.test(word))) {
    const all = [...files.keys()].filter((path) => MANIFEST.test(path));
    const isNamed = (path: string, word: string): boolean =>
      path === posix.join(folder, word, 'package.json') || word === readManifest(path, files).name;
    const named = all.filter((path) => words.some((word) => isNamed(path, word)));
    manifests = named.length > 0 ? named : all;
  }

  const calls = (word: string, name: string): boolean =>
    word.endsWith(':*') ? name.startsWith(word.slice(0, -1)) : [word, `pre${word}`, `post${word}`].includes(name);
  return manifests.flatMap((path) => {
    const names = Object.keys(readManifest(path, files).scripts ?? {});
    return names.filter((name) => words.some((word) => calls(word, name))).map((name) => ({ path, name }));
  });
}

function makeTargets(args: string[], folder: string, files: Files): Script[] {
  const subfolder = args.includes('-C') ? args[args.indexOf('-C') + 1] : '';
  const home = posix.join(folder, subfolder ?? '', '.');
  const path = [...files.keys()].find((each) => MAKEFILE.test(each) && posix.dirname(each) === home) ?? '';
  const targets = codeLines(path, files).flatMap((line) => wordsOf(MAKE_RULE.exec(line)?.[1] ?? ''));
  const named = targets.filter((name) => args.includes(name));
  const first = targets.filter((name) => !name.startsWith('.')).slice(0, 1);
  const namesNoTarget = args.every((word) => word === subfolder || /^[-\d]/.test(word));
  return (namesNoTarget ? first : named).map((name) => ({ path, name }));
}

/** The code of a script. It is empty for a file that declares tests, since such a file is judged by its tests. */
export function linesOf({ path, name }: Script, files: Files): string[] {
  if (MANIFEST.test(path)) return [String(Object(readManifest(path, files).scripts)[name] ?? '')];

  const lines = codeLines(path, files).join('\n').replaceAll('\\\n', ' ').split('\n');
  if (MAKEFILE.test(path)) return recipeOf(name, lines);
  return visibility(path) > 0 && findBlocks(lines, TEST_STARTS).length > 0 ? [] : lines;
}

/** A target's commands, with variables filled in two levels deep. Each prerequisite becomes a `make` command. */
function recipeOf(target: string, makefile: string[]): string[] {
  const variables = new Map([['MAKE', 'make']]);
  for (const [, name, value] of makefile.map((line) => MAKE_VARIABLE.exec(line) ?? []))
    if (name) variables.set(name, `${variables.get(name) ?? ''} ${value}`);
  const fill = (line: string): string => line.replace(MAKE_VARIABLE_USE, (use, name) => variables.get(name) ?? use);

  return findBlocks(makefile, [MAKE_RULE]).flatMap(({ lines: [rule = '', ...recipe] }) => {
    const [, targets = '', prerequisites = ''] = MAKE_RULE.exec(rule) ?? [];
    if (!wordsOf(targets).includes(target)) return [];
    return [...wordsOf(fill(prerequisites)).map((name) => `make ${name}`), ...recipe.map(fill).map(fill)];
  });
}
