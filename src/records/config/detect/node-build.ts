/** Looks for evidence that a Node project's tests use the output of its build. */
import { normalize } from 'node:path';
import { expandScript, type Package, testRuns } from './node-package.js';

const MOST_TEST_FILES = 500;
const TEST_FILE = /(^|[/._-])(tests?|specs?)[/._-](.*\.)?[cm]?[jt]sx?$/;
/** Matches `../dist/a.js`, `dist/a.js` and `join(root, 'dist')`, but not `other-package/dist/a.js`. */
const OUTPUT_PATH =
  /(?:['"`\s=]|\}\/)((?:\.\.?\/(?:[\w.-]+\/)*)?(?:dist|lib|build|out))\/|(?:, *['"]|['"](?=\.))((?:\.\.?\/)*(?:dist|lib|build|out))['"]/g;

/** Whether the tests of `root` or its members use output that their `test` scripts do not make with `build`. */
export function needsBuild(root: Package, members: Package[], build: string): boolean {
  if (testRuns(root, build) || new RegExp(`(run|-r) ${build}(\\s|$)`).test(expandScript(root, 'test'))) return false;

  const all = [root, ...members];
  const used = [...all.flatMap(({ dependencies }) => dependencies), ...importsIn(readTests(root))];
  return (
    members.some((member) => hasBuiltEntry(member) && used.some((name) => isPartOf(member, name))) ||
    all.some((own) => !testRuns(own, build) && testsUseOutput(own))
  );
}

/** The text of the test files, and of the programs that the `test` script names. */
function readTests(own: Package): string {
  const words = expandScript(own, 'test').split(/[\s"']+/);
  const named = words.filter((word) => /\.([cm]?[jt]s|sh)$/.test(word)).map(normalize);
  const files = own.folder.tracked.filter((file) => TEST_FILE.test(file) || named.includes(file));
  return own.folder.read(...files.slice(0, MOST_TEST_FILES));
}

/** Whether the package's own tests name an untracked output folder, or import the package through one. */
function testsUseOutput(own: Package): boolean {
  const command = expandScript(own, 'test').replace(/--\S*(ignore|exclude)\S*( [^-]\S*)?/gi, '');
  const tests = readTests(own);
  const paths = [...` ${command}\n${tests}`.matchAll(OUTPUT_PATH)].map(([, path, word]) => path ?? word ?? '');
  const isUntracked = (path: string): boolean =>
    !own.folder.tracked.some((file) => `/${file}`.includes(`/${path.replace(/^[./]+/, '')}/`));
  const importsItself = (name: string): boolean => /^[./]+$/.test(name) || isPartOf(own, name);
  return [...new Set(paths)].some(isUntracked) || (hasBuiltEntry(own) && importsIn(tests).some(importsItself));
}

/** Whether `main`, `exports` or `bin` points into a folder that git does not track. */
function hasBuiltEntry({ folder, manifest }: Package): boolean {
  const entries = JSON.stringify([manifest.main, manifest.exports, manifest.bin]);
  const folders = [...entries.matchAll(/"(?:\.\/)?(\w[\w.-]*\/)[^"]*"(?!:)/g)].map(([, top = '']) => top);
  return folders.some((top) => !folder.tracked.some((file) => file.startsWith(top)));
}

function importsIn(source: string): string[] {
  return [...source.matchAll(/\b(?:from|import|require)[ (]*['"]([^'"\n]+)['"]/g)].map(([, name = '']) => name);
}

function isPartOf({ name }: Package, imported: string): boolean {
  return `${imported}/`.startsWith(`${name}/`);
}
