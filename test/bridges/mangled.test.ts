// Every parser of ours, on good input that has been cut, repeated and spliced. It may refuse, but never crash or hang.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readFile } from '../../src/bridges/importers/detect.js';
import { linkCollection } from '../../src/bridges/importers/link.js';
import { parseDocument } from '../../src/bridges/templates/document.js';
import { formulaToPlan } from '../../src/bridges/templates/formula.js';
import { teamToPlan } from '../../src/bridges/templates/team.js';
import { DroverError } from '../../src/platform/errors.js';
import { parseGlob } from '../../src/platform/globs/parse.js';
import { parseTime } from '../../src/platform/time.js';
import { editRegistry, parseRegistry } from '../../src/records/claims/table.js';
import { parseRole } from '../../src/records/library/roles.js';
import { parsePlan } from '../../src/records/plans/markdown.js';
import { parseTask, renderTask } from '../../src/records/tasks/stored/task-file.js';
import { FORMULAS, SOURCES } from '../support/sources.js';

const SPLICES = [
  ...'"\'`[]{}|:,;#*-\n\r\t\\ 0',
  '{{',
  '}}',
  '---\n',
  '## ',
  '```',
  'null',
  '[]',
  '{}',
  '7',
  'true',
  '__proto__',
  'constructor',
  '\u2028',
  '<<<<<<< a\n',
];
const change = fc.tuple(
  fc.nat(),
  fc.nat(12),
  fc.constantFrom('', ...SPLICES),
  fc.constantFrom(1, 1, 1, 1, 3000),
  fc.boolean(),
);

/** A change is made anywhere, or to one whole quoted value, which keeps JSON and TOML valid and gets further in. */
const mangled = (source) =>
  fc.array(change, { minLength: 1, maxLength: 3 }).map((changes) =>
    changes.reduce((text, [at, length, splice, times, isWhole]) => {
      const values = [...text.matchAll(/(?<=[:=] ?)("[^"]*"|\[[^[\]]*\])/g)];
      const value = isWhole && values[at % values.length];
      const start = value ? value.index : at % (text.length + 1);
      return text.slice(0, start) + splice.repeat(times) + text.slice(start + (value ? value[0].length : length));
    }, source),
  );

function importIt(text) {
  for (const collection of readFile({ path: '/in/file', file: 'file', text })) {
    const { steps } = linkCollection(collection, {
      known: () => undefined,
      outside: () => undefined,
      taken: new Set(),
    });
    // What was accepted must also make a task that can be read back.
    for (const { id, fields, body } of steps.values())
      expect(() => parseTask(id, renderTask(fields, body))).not.toThrow();
  }
}

const foreign = (toPlan, values) => (text) => toPlan(parseDocument(text, '/in/f.toml', 'f.toml'), String, { values });
const TABLE =
  'Before\n\n| Status | Agent ID | File Path | Expires |\n|---|---|---|---|\n| claimed | ada | `a\\|b` | 2099-01-01 |\n\nAfter\n';

test.each([
  ...Object.entries(SOURCES).map(([name, source]) => [name, source, importIt]),
  ['a workflow', FORMULAS['base.formula.toml'], foreign(formulaToPlan, { what: 'x' })],
  ['an expansion', FORMULAS['twice.toml'], foreign(formulaToPlan, {})],
  ['a convoy', FORMULAS['convoy.toml'], foreign(formulaToPlan, { files: 'x' })],
  ['a team', FORMULAS['team.toml'], foreign(teamToPlan, { goal: 'x' })],
  [
    'a task',
    '---\ntitle: Fix: "it"\nfiles: [**/*.ts, a/{b,c}]\nwhen: a approved\ngates:\n  a: b\n---\n# T\n',
    (text) => parseTask('a', text),
  ],
  [
    'a plan',
    '---\nvars: { a: "x" }\n---\n# P\n## One {{a}}\n* **Needs:** a, b\n- when: {{a}} == y\n- run: echo "{{a}}"\n\n```\n## x\n```\n',
    (text) => parsePlan(text, 'p.md', {}),
  ],
  ['a role', '---\nwrites: [a/**]\nmodel: "x"\n---\nPrompt\n', parseRole],
  ['the claims table', TABLE, parseRegistry],
  ['a glob', 'src/{a,b{c,d}}/**/[a-z]+(x|y)*.ts', parseGlob],
  ['a time', 'Mon, 5 Jan 2026 10:00:00.123 pm +02:00', parseTime],
])('%s', (_, source, parse) => {
  parse(source);
  const survives = (text) => {
    try {
      parse(text);
    } catch (error) {
      if (!(error instanceof DroverError)) throw error;
    }
  };
  fc.assert(fc.property(mangled(source), survives), {
    seed: 8,
    numRuns: Number(process.env.VITEST_RUNS ?? 150),
    endOnFailure: true,
  });
});

test('removing a claim from any table that can be read changes only its line', () => {
  const readable = mangled(TABLE).filter((text) => {
    try {
      return parseRegistry(text).length === 1;
    } catch {
      return false;
    }
  });
  const removesOneLine = (text) => {
    const lines = text.split(/(?=\r|(?<!\r)\n)/);
    const edited = editRegistry(text, () => undefined, []);
    return lines.some((_, index) => lines.toSpliced(index, 1).join('') === edited);
  };
  fc.assert(fc.property(readable, removesOneLine), { seed: 8, numRuns: 200, endOnFailure: true });
});
