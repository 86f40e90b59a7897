/** Picks out the settings of test runners, and of the linters and type checkers that a gate runs. */

import { posix } from 'node:path';
import { codeLines, type Files, findBlocks, readManifest } from './source-text.js';
import { isIgnored } from './test-patterns.js';

/** A test runner's settings always count, since a gate can start a runner in ways that cannot be followed. */
const RUNNERS = ['jest', 'vitest', 'mocha', 'ava', 'tap', 'playwright', 'karma', 'pytest', 'rspec'];
const CHECKERS = ['tsc', 'eslint', 'biome', 'ruff', 'mypy', 'flake8', 'pylint', 'golangci', 'clippy', 'rubocop', 'tox'];

/** Files that belong to one tool. The group is the tool's name. */
const OWN_FILES = [
  /^(\w+)(?:\.\w+)?\.(?:conf|config|workspace)\./, // jest.config.js
  /^\.?(\w+)(?:rc(?:\.\w+)?|ignore)$/, // .mocharc.yml
  /^\.?(\w+)\.(?:ini|toml|jsonc?)$/, // pytest.ini
  /^\.(\w+)(?:\.ya?ml)?$/, // .rspec
];
const TSCONFIG = /^tsconfig.*\.json$/;
const SHARED_FILE = /^(package\.json|conftest\.py|Cargo\.toml|vite\.config\..*)$/;
const FILE_WITH_SECTIONS = /^(pyproject\.toml|setup\.cfg|tox\.ini)$/;
/** Such as [tool.pytest.ini_options], [tool:pytest] and [flake8]. The group is the tool's name. */
const SECTION_HEADING = /^\[+(?:tool[.:])?(\w+)/;
/** Declaring a pytest marker is part of adding tests. */
const MARKER_LIST = /^markers ?=.*(\n[ \t\]].*)*/m;
const COLLECTION_HOOK = /^collect_ignore|^def pytest_(\w*collect|runtest|pyfunc|sessionfinish)/;

export function mayHoldSettings(path: string): boolean {
  const name = posix.basename(path);
  const isOwnFile = namesTool(name, OWN_FILES, [...RUNNERS, ...CHECKERS]);
  return !isIgnored(path) && (isOwnFile || [SHARED_FILE, TSCONFIG, FILE_WITH_SECTIONS].some((kind) => kind.test(name)));
}

/** The names of the tools whose settings count, given every command that the gates run. */
export function toolsIn(commands: string[]): string[] {
  const words = new Set(commands.join(' ').match(/\w+/g));
  return [...RUNNERS, ...CHECKERS.filter((tool) => words.has(tool))];
}

/** What a file says to the tools, without comments or layout. */
export function settingsIn(path: string, files: Files, tools: string[]): string {
  return settingsParts(path, files, tools)
    .join('')
    .replace(/[\s'",;]/g, '');
}

function settingsParts(path: string, files: Files, tools: string[]): string[] {
  const name = posix.basename(path);
  const lines = codeLines(path, files);
  const blocksAt = (start: RegExp): string[] => findBlocks(lines, [start]).flatMap((block) => block.lines);

  if (name === 'conftest.py') return blocksAt(COLLECTION_HOOK);
  if (name === 'Cargo.toml') return blocksAt(/^(test|doctest|autotests) ?= ?false/);
  if (name.startsWith('vite.config.')) return blocksAt(/\btest: /);
  if (TSCONFIG.test(name)) return tools.includes('tsc') ? lines : [];
  if (name === 'package.json') {
    const manifest = readManifest(path, files);
    return tools.map((tool) => JSON.stringify(manifest[tool] ?? manifest[`${tool}Config`]) ?? '');
  }

  const text = lines.join('\n').replace(MARKER_LIST, '');
  if (namesTool(name, OWN_FILES, tools)) return [text];
  const sections = FILE_WITH_SECTIONS.test(name) ? text.split(/^(?=\[)/m) : [];
  return sections.filter((section) => namesTool(section, [SECTION_HEADING], tools));
}

function namesTool(text: string, patterns: RegExp[], tools: string[]): boolean {
  return patterns.some((pattern) => tools.includes(pattern.exec(text)?.[1] ?? ''));
}
