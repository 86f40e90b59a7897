/** Finds steps that run side by side while the files of one import those of the other. It reads text, and runs nothing. */

import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { statOf } from '../../platform/disk/files.js';
import type { Disk } from '../../platform/globs/overlap.js';
import { patternCovers } from '../../platform/globs/overlap.js';
import type { Step } from '../../records/plans/plan.js';
import type { PlanFinding, Writer } from './findings.js';
import type { Precedence } from './precedence.js';

const SCRIPT = /\.([cm]?[jt]s|[jt]sx)$/;
const SCRIPT_ENDINGS = ['', '.ts', '.tsx', '.js', '.jsx', '.mts', '.mjs', '.cts', '.cjs'];
const SCRIPT_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"](\.{1,2}(?:\/[^'"\n]*)?)['"]/g;
const PYTHON_IMPORT = /^[ \t]*(?:from[ \t]+(\.*)([\w.]*)[ \t]+import[ \t]+(\([^)]*\)|.+)|import[ \t]+(.+))/gm;
const MAX_BYTES = 1_000_000;

export function findImports(
  root: string,
  writers: Map<string, Writer>,
  precedence: Precedence,
  files: string[],
  disk: Disk,
): PlanFinding[] {
  const sources = files.filter((file) => SCRIPT.test(file) || file.endsWith('.py')).sort();
  const known = new Set(sources);
  const owners = new Map<string, Step>();
  for (const id of precedence.order) {
    const writer = writers.get(id);
    if (!writer) continue;
    for (const { path } of writer.paths) {
      for (const file of startingWith(sources, path.replace(/[*?[{(].*/, ''))) {
        if (!owners.has(file) && patternCovers(path, file, disk)) owners.set(file, writer.step);
      }
    }
  }

  const findings = new Map<string, PlanFinding>();
  for (const [file, importer] of owners) {
    for (const imported of importsOf(root, file, known)) {
      const exporter = owners.get(imported);
      const [a, b] = [precedence.rank(importer.id), precedence.rank(exporter?.id ?? '')];
      const key = [a, b].sort().join();
      if (!exporter || a === b || precedence.follows(a, b) || precedence.follows(b, a) || findings.has(key)) continue;

      findings.set(key, {
        kind: 'imports',
        severity: 'minor',
        tasks: [exporter.id, importer.id],
        path: imported,
        ...importer.placeOf('files'),
        message: `${file} (${importer.id}) imports ${imported} (${exporter.id})`,
        remedy: `If ${exporter.id} changes what that exports, let ${importer.id} need it.`,
      });
    }
  }
  return [...findings.values()];
}

/** The items that start with `prefix`, by binary search. `sorted` must be in code-unit order. */
export function startingWith(sorted: string[], prefix: string): string[] {
  const firstFrom = (text: string): number => {
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((sorted[middle] ?? '') < text) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  return sorted.slice(firstFrom(prefix), firstFrom(`${prefix}\uffff`));
}

function importsOf(root: string, file: string, known: Set<string>): string[] {
  const stats = statOf(join(root, file));
  const source = stats?.isFile() && stats.size <= MAX_BYTES ? readFileSync(join(root, file), 'utf8') : '';
  const candidates = SCRIPT.test(file) ? scriptImports(file, source) : pythonImports(file, source);
  return candidates.flatMap((paths) => paths.find((path) => known.has(path)) ?? []);
}

/** For each import, the files that it could mean. TypeScript's `./a.js` is `a.ts`. */
function scriptImports(file: string, source: string): string[][] {
  return [...source.replace(/^\s*\/\/.*/gm, '').matchAll(SCRIPT_IMPORT)].map(([, specifier = '']) => {
    const path = posix.join(posix.dirname(file), specifier);
    return [path, path.replace(SCRIPT, ''), posix.join(path, 'index')].flatMap((stem) =>
      SCRIPT_ENDINGS.map((ending) => stem + ending),
    );
  });
}

/** An absolute import is looked for from each folder above the file, since any of them may be on the path. */
function pythonImports(file: string, source: string): string[][] {
  const above = file
    .split('/')
    .slice(0, -1)
    .map((_, index, names) => names.slice(0, names.length - index).join('/'));
  const namesIn = (typed = ''): string[] =>
    typed
      .replace(/#.*/g, '')
      .split(',')
      .flatMap((item) => /[\w.]+/.exec(item)?.[0] ?? []);

  return [...source.matchAll(PYTHON_IMPORT)].flatMap(([, dots = '', from = '', names, plain]) => {
    const bases = dots ? [[...above, ''][dots.length - 1] ?? ''] : ['', 'src', ...above.toReversed()];
    const choices = plain
      ? namesIn(plain).map((name) => [name])
      : [...namesIn(names).map((name) => [`${from}.${name}`, from]), [from]];
    const filesFor = (name: string): string[] =>
      bases.flatMap((base) => ['.py', '/__init__.py'].map((ending) => posix.join(base, ...name.split('.')) + ending));
    return choices.map((modules) => modules.flatMap(filesFor));
  });
}
