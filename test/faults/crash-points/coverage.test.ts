// The list of commands comes from their definitions, so a new one fails here until it is declared under cases/.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { loadAllCommands } from '../../../src/interfaces/commands/catalog.js';
import { EXEMPT, READING_LINES } from './cases/reading.js';
import { RECORD_CASES } from './cases/records.js';
import { REMOTE_CASES } from './cases/remotes.js';
import { RUN_CASES } from './cases/runs.js';
import { SETUP_CASES } from './cases/setup.js';
import { WORK_CASES } from './cases/work.js';

const DECLARED = {
  writing: [RECORD_CASES, WORK_CASES, RUN_CASES, SETUP_CASES, REMOTE_CASES].flat().map(({ line }) => line),
  reading: READING_LINES,
  exempt: Object.keys(EXEMPT),
};

const names = (await loadAllCommands()).map(({ name }) => name);
const isCallOf = (name, line) => `${line} `.startsWith(`${name} `);
const kindsOf = (name) => Object.keys(DECLARED).filter((kind) => DECLARED[kind].some((line) => isCallOf(name, line)));

test('every command has a crash case, or is declared as only reading', () => {
  const hint = 'Add a case under test/faults/crash-points/cases/, or a line to READING_LINES if it writes nothing';
  expect(
    names.filter((name) => kindsOf(name).length === 0),
    hint,
  ).toEqual([]);
});

test('no command is declared in two ways, and nothing is declared that is no command', () => {
  const lines = Object.values(DECLARED).flat();
  expect(names.filter((name) => kindsOf(name).length > 1)).toEqual([]);
  expect(lines.filter((line) => !names.some((name) => isCallOf(name, line)))).toEqual([]);
});

test('each exempt command names a test that exists', () => {
  const tests = Object.values(EXEMPT).map(({ coveredBy }) => coveredBy);
  expect(tests.filter((path) => !existsSync(resolve(import.meta.dirname, '../../..', path)))).toEqual([]);
});
