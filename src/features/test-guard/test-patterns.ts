/** What tests look like in each language. A pattern for code is matched against one line. */

const CODE_FILE = /\.([cm]?[jt]sx?|py|go|rs|rb|java|kt|sh)$/;
const IGNORED_FOLDER = /(^|\/)[_.]*(node_modules|vendor|testdata|fixtures?|disabled|skipped)_*\//;
/** Such as a.test.js, a_spec.rb, test_a.py and ATest.java. */
export const TEST_FILE = /[._-](test|spec)\.\w+$|(^|\/)(test_[^/]*|tests\.py)$|(Tests?|IT)\.\w+$|__tests__\//;
const TEST_FOLDER = /(^|\/)(tests?|specs?|e2e)(\/|\.\w+$)/;

export const isIgnored = (path: string): boolean => IGNORED_FOLDER.test(path);

/** 2 if runners find the file by its name, 1 if only some find it by its folder, and 0 if none finds it. */
export function visibility(path: string): number {
  if (!CODE_FILE.test(path) || isIgnored(path)) return 0;
  if (path.endsWith('.rs') || TEST_FILE.test(path)) return 2;
  return TEST_FOLDER.test(path) && !path.endsWith('.go') ? 1 : 0;
}

export const TEST_STARTS = [
  /(^|[;{])\s*(await )?(t\.|Deno\.)?[xf]?(it|test|specify)(\.(?!before|after)\w+)*[(`]/, // JavaScript
  /^\s*[xf]?(it|test|specify|scenario) (['"].* do$|\{)/, // Ruby
  /^\s*(async )?def test/, // Python and Ruby
  /^func (\(.*\) )?(Test(?!Main\b)|Fuzz|Example)|^\s*t\.Run\(/, // Go
  /^\s*#\[(\w+::)*(rs)?test\b/, // Rust
  /^\s*@(Parameterized|Repeated)?Test\b/, // Java
];

/** A test is named by its function or by its first quoted text, whichever comes first. */
export const TEST_NAME = /\b(?:def|fn|func|fun|void) (\w+)|(['"`])(.*?)\2/;

/** A file of helpers may hold assertions, but those are not tests. */
export const HELPER_FILE = /helper|util|support|setup|conftest|src\/.*\.rs$/;
export const ASSERTION = /^\s*(assert|expect\(|\w*test!)/;

/** Markers that keep a test from running or from failing. */
export const SKIPS = [
  /^\s*(it|test|describe|suite|context)(\.\w+)*\.(skip|skipIf|runIf|todo|fails|failing|fixme)\b/, // JavaScript
  /^\s*x(it|test|specify|describe|context)[ (.]/, // JavaScript and Ruby
  /(['"`],|^)\s*\{ ?(\w+: \w+, )*(skip|todo): (?!false|\d)/, // The options of node:test and tape
  /\b(t|this|ctx|context|self|pytest)\.([sS]kip(f|Now|Test)?|todo|xfail|importorskip)\(/, // A call inside a test
  /(^\s*@?|marks=|pytestmark.*)(pytest\.)?mark\.(skip|xfail)|__test__ = False/, // pytest
  /^\s*@(unittest\.)?(skip|expectedFailure)|raise \S*SkipTest/, // unittest
  /^\s*(skip|pending)($|[ (]['"]| if | unless )|, (:skip|skip: .*) do$/, // Ruby
  /^\/\/go:build /, // Go
  /^\s*#\[(ignore|should_panic|cfg_attr\(.*\bignore)/, // Rust
  /^\s*@(Disabled|Ignore)|\bassume(True|False)\(/, // Java
];

/** Markers that keep all the other tests from running. */
export const FOCUSES = [/^\s*(it|test|describe|suite|context)(\.\w+)*\.only\b/, /^\s*f(it|describe|context)[ (]['"`]/];
