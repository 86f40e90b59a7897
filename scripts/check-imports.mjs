// Checks the imports under src/, type imports and dynamic ones included, against the rules in docs/architecture.md.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

/** Each may import only those after it. */
const LAYERS = ['index.ts', 'interfaces', 'features', 'engine', 'bridges', 'records', 'platform'];

/** What writes a status, a work record or a queue entry, and the one file that may use it. */
const WRITERS = ['writeTask', 'writeWork', 'removeWork', 'writeEntry', 'removeEntry'];
const WRITER_FILES = ['records/tasks/stored/store.ts', 'records/work/work.ts', 'records/work/queue.ts'];
const ONLY_WRITER = 'engine/lifecycle/apply.ts';

const IMPORT = /(?:import|export)\s(?<names>[^;'=]*?)from '(?<path>\.[^']*)'|import\('(?<whole>\.[^']*)'\)/g;

function importsOf(file) {
  return [...readFileSync(join('src', file), 'utf8').matchAll(IMPORT)].map(
    ({ groups: { names = '*', path, whole } }) => ({
      file,
      names: names.match(/\w+|\*/g) ?? [],
      target: relative('src', join('src', dirname(file), path ?? whole)).replace(/\.js$/, '.ts'),
    }),
  );
}

function faultsOf({ file, names, target }) {
  const [own, theirs] = [file, target].map((path) => LAYERS.indexOf(path.split('/')[0]));
  const writes = WRITER_FILES.includes(target) && names.some((name) => name === '*' || WRITERS.includes(name));
  return [
    own < 0 && `src/${file} is in no layer`,
    theirs < own && `src/${file} imports ${target}. Imports go down only: ${LAYERS.slice(1).join(', ')}`,
    writes &&
      file !== ONLY_WRITER &&
      `src/${file} could write a status, work or a queue entry. Use apply in ${ONLY_WRITER}`,
  ].filter(Boolean);
}

/** Two folders side by side each count with all that is under them. A folder's own files count apart from its subfolders. */
function foldersJoinedBy({ file, target }) {
  const [from, to] = [file, target].map((path) => dirname(path).split('/'));
  const depth = [...from, undefined].findIndex((name, index) => name !== to[index]);
  return depth < 0 ? undefined : [from, to].map((names) => names.slice(0, depth + 1).join('/'));
}

function circlesAmong(imports) {
  const edges = new Map();
  for (const each of imports) {
    const [from, to] = foldersJoinedBy(each) ?? [];
    if (from) edges.set(from, (edges.get(from) ?? new Map()).set(to, each));
  }

  const circles = [];
  const finished = new Set();
  const visit = (folder, path) => {
    const start = path.findIndex((step) => step.folder === folder);
    const steps = path.slice(start).map(({ by }) => `src/${by.file} imports ${by.target}`);
    if (start >= 0) circles.push(`folders import each other in a circle:\n  ${steps.join('\n  ')}`);
    if (start >= 0 || finished.has(folder)) return;
    for (const [next, by] of edges.get(folder) ?? []) visit(next, [...path, { folder, by }]);
    finished.add(folder);
  };
  for (const folder of edges.keys()) visit(folder, []);
  return circles;
}

const imports = readdirSync('src', { recursive: true })
  .filter((file) => file.endsWith('.ts'))
  .flatMap(importsOf);
const faults = [...imports.flatMap(faultsOf), ...circlesAmong(imports)];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
