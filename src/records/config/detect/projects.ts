/** Guesses from a repository's files how it is installed and tested. */
import { basename, dirname, relative } from 'node:path';
import { gitList } from '../../../platform/git/git.js';
import { quote } from '../../../platform/process/shell.js';
import { CHECK_NAME, changesFiles, type Folder, openFolder, type Project } from './folder.js';
import { detectNode } from './node.js';
import { detectPython } from './python.js';

export interface Detected {
  gates: Record<string, string>;
  setup?: string;
  /** Lint and type-check commands that could be gates too. */
  checks: Record<string, string>;
}

type Found = Project & { tool: string; path: string };

const NOT_A_PROJECT =
  /(^|\/)([._][^/]*|(example|sample|demo|fixture|template|doc|test|spec|benchmark|playground)s?|bench|fuzz|e2e|testdata|vendor|third[_-]?party|external|deps|node_modules|dist|build)(\/|$)/i;

const TOOLCHAINS: Record<string, (folder: Folder) => Project | undefined> = {
  node: detectNode,
  pytest: detectPython,
  cargo: ({ has, read }) => {
    if (!has('Cargo.toml')) return undefined;
    const [isWorkspace, isPackage] = [/^\[workspace\]/m, /^\[package\]/m].map((table) =>
      table.test(read('Cargo.toml')),
    );
    return {
      test: `cargo test${isWorkspace && isPackage ? ' --workspace' : ''}`,
      includes: () => isWorkspace === true,
    };
  },
  go: ({ has, path, tracked }) =>
    has('go.mod') && (path === '.' || tracked.some((file) => file.endsWith('.go')))
      ? { test: 'go test ./...' }
      : undefined,
  r: ({ has, read }) => {
    if (!/^Package:/m.test(read('DESCRIPTION'))) return undefined;
    return { test: has('tests/testthat') ? `Rscript -e 'testthat::test_local()'` : 'R CMD check --no-manual .' };
  },
  julia: ({ has, path }) =>
    has('Project.toml', 'JuliaProject.toml') && (path === '.' || has('test/runtests.jl'))
      ? { test: `julia --project -e 'using Pkg; Pkg.test()'` }
      : undefined,
};

/** The root's first gate is called `test`, and its others keep their tool's name. A subfolder's has the folder's name. */
export async function detectGates(root: string): Promise<Detected> {
  const projects = findProjects(openFolder(root, '.', await gitList(root, ['ls-files', '-z'])));
  const gates = new Map<string, string>();
  const checks: Record<string, string> = {};
  const setups: string[] = [];

  for (const { path, tool, test, setup, checks: own = {} } of projects) {
    const isRoot = path === '.';
    const inFolder = (command: string): string =>
      isRoot ? command : `cd ${quote(path.replace(/^-/, './-'))} && ${command}`;
    const names = (isRoot ? ['test', tool] : [basename(path), path, `${path}-${tool}`]).map(gateName);
    const name = names.find((each) => !gates.has(each)) ?? `${tool}-${gates.size}`;

    if (test) gates.set(name, inFolder(test));
    if (setup) setups.push(isRoot ? setup : `(${inFolder(setup)})`);
    for (const [check, command] of Object.entries(own))
      checks[gateName(isRoot ? check : `${name}-${check}`)] ??= inFolder(command);
  }
  return { gates: Object.fromEntries(gates), setup: setups.join(' && ') || undefined, checks };
}

/** A dot would split the key in `drover config set gates.NAME`. */
function gateName(text: string): string {
  return text.replace(/[^\p{L}\p{N}_]+/gu, '-');
}

function findProjects(root: Folder): Found[] {
  const found = projectsIn(root);
  const isRootTested = found.some(({ test }) => test);
  const paths = new Set(root.tracked.map((file) => dirname(file)).filter((path) => path.split('/').length <= 2));

  for (const path of [...paths].filter((each) => !NOT_A_PROJECT.test(each)).sort()) {
    const parents = found.filter((parent) => parent.path === '.' || parent.path === dirname(path));
    const namesIt = (parent: Found): boolean =>
      parent.test !== undefined &&
      (parent.script ?? '')
        .split(/[\s"'=;&(),]+/)
        .some((word) => `${word.replace(/^\.\//, '')}/`.startsWith(`${relative(parent.path, path)}/`));

    for (const project of projectsIn(root.open(path))) {
      const isIncluded = parents.some(
        (parent) => parent.tool === project.tool && parent.includes?.(relative(parent.path, path)),
      );
      // A Makefile under a tested project is usually one part of that project's build.
      if (isIncluded || (project.tool === 'make' && parents.some(({ test }) => test))) continue;
      if (parents.some(namesIt)) found.push({ ...project, test: undefined });
      else if (project.test || !isRootTested) found.push(project);
    }
  }
  return found;
}

function projectsIn(folder: Folder): Found[] {
  const found = Object.entries(TOOLCHAINS).flatMap(([tool, detect]) => {
    const project = detect(folder);
    return project ? [{ ...project, tool, path: folder.path }] : [];
  });

  // A Makefile beside another toolchain nearly always wraps it.
  const make = detectMake(folder);
  return [
    ...found,
    { ...make, tool: 'make', path: folder.path, ...(found.some(({ test }) => test) && { test: undefined }) },
  ];
}

function detectMake({ read }: Folder): Project {
  const source = read('GNUmakefile', 'Makefile', 'makefile');
  const rules = new Map(
    [...source.matchAll(/^([\w-]+)[ \t]*:(?!:?=)(.*(?:\r?\n\t.*)*)/gm)].map(([, name = '', rule = '']) => [name, rule]),
  );
  const expand = (target: string): string => {
    const targets = new Set([target]);
    for (const each of targets) {
      const called = rules.get(each)?.match(/^.*|(\bmake|\(MAKE\)) .*/g) ?? [];
      for (const word of called.join(' ').split(/\s+/)) targets.add(word);
    }
    return [...targets].map((each) => rules.get(each) ?? '').join('\n');
  };

  const target = ['test', 'check'].find((name) => rules.has(name));
  const checks = [...rules.keys()].filter((name) => CHECK_NAME.test(name) && !changesFiles(expand(name)));
  return {
    test: target && `make ${target}`,
    script: target && expand(target),
    checks: Object.fromEntries(checks.map((name) => [name, `make ${name}`])),
  };
}
