/** The commands of a Python project. */
import { basename, dirname, join, relative } from 'node:path';
import { quote } from '../../../platform/process/shell.js';
import type { Folder, Project } from './folder.js';

const CONFIG_FILES = ['pyproject.toml', 'setup.cfg', 'tox.ini', 'pytest.ini', 'mypy.ini', '.mypy.ini'];
const PROJECT_FILES = [...CONFIG_FILES, 'setup.py', 'requirements.txt', 'Pipfile', 'manage.py'];
const TEST_FILE = /(^|\/)(test_[^/]*|[^/]*_test|tests)\.py$/;

export function detectPython(folder: Folder): Project | undefined {
  const { has, read, list } = folder;
  const isRoot = folder.path === '.';
  if (!isRoot && !has(...PROJECT_FILES)) return undefined;

  const config = read(...CONFIG_FILES);
  const tests = findTests(folder);
  const usesPytest = has('pytest.ini', 'conftest.py', 'tests/conftest.py') || /pytest/.test(config);

  // A subfolder with no environment of its own uses the one at the repository's root.
  const home = has('.venv', 'venv', 'uv.lock', 'poetry.lock') ? '.' : relative(folder.path, '.');
  const manager = ['uv', 'poetry'].find((name) => has(join(home, `${name}.lock`)));
  const venv = [join(home, '.venv'), join(home, 'venv')].find(
    (path) => has(`${path}/bin/python`) && !folder.tracked.includes(`${path}/bin/python`),
  );
  const python = manager ? `${manager} run python` : venv ? `${venv}/bin/python` : 'python3';
  const isInstalled = (name: string): boolean =>
    venv !== undefined && list(`${venv}/lib`).some((version) => has(`${venv}/lib/${version}/site-packages/${name}`));
  const run = (name: string): string | undefined => {
    if (manager) return `${manager} run ${name}`;
    if (isInstalled(name)) return `${python} -m ${name}`;
    return venv && has(`${venv}/bin/${name}`) ? `${venv}/bin/${name}` : undefined;
  };

  const needsNoPytest = !usesPytest && (manager || !run('pytest') || has('manage.py'));
  const builtIn =
    needsNoPytest && (/django/i.test(read('manage.py')) ? 'manage.py test' : unittestArguments(folder, tests));
  const command = builtIn ? `${python} ${builtIn}` : (run('pytest') ?? (venv ? `${python} -m pytest` : 'pytest'));
  // An environment may lack the project, or hold a copy of it that is not the code under test.
  const importPath = manager || /^\s*pythonpath\s*=/m.test(config) ? undefined : sourceFolder(folder, tests);
  const hasTests = tests.some((file) => builtIn || basename(file) !== 'tests.py') || (isRoot && usesPytest);

  const checks: Record<string, string> = {};
  if (has('ruff.toml', '.ruff.toml') || /^\[tool\.ruff/m.test(config))
    checks.ruff = `${run('ruff') ?? 'ruff'} check --no-fix .`;
  if (/^\[(tool\.)?mypy\]/m.test(config))
    checks.mypy = `${run('mypy') ?? 'mypy'}${/^files\s*=/m.test(config) ? '' : has('src') ? ' src' : ' .'}`;

  return {
    test: hasTests ? `${importPath ? `PYTHONPATH=${importPath} ` : ''}${command}` : undefined,
    setup: hasTests && manager === 'poetry' ? 'poetry install' : undefined,
    checks,
    script: /^testpaths\s*=\s*(\[[^\]]*|.*)/m.exec(config)?.[1],
    includes: () => hasTests && !builtIn && !/^testpaths\b/m.test(config),
  };
}

/** The test files that belong to this folder, and not to a project under it. */
function findTests({ has, list, tracked }: Folder): string[] {
  const usual = ['.', 'tests', 'test'].flatMap((place) => list(place).map((name) => join(place, name)));
  const isOwn = (path: string): boolean =>
    path === '.' || (!has(...PROJECT_FILES.map((name) => join(path, name))) && isOwn(dirname(path)));
  const others = tracked
    .filter((file) => TEST_FILE.test(file))
    .filter((file) => /^tests?\//.test(file) || (has(...PROJECT_FILES) && isOwn(dirname(file))));
  return [...new Set([...usual.filter((file) => TEST_FILE.test(file)), ...others])];
}

/** Gives nothing unless `unittest` would find every test, since it passes over the others in silence. */
function unittestArguments({ has, read }: Folder, tests: string[]): string | undefined {
  const isUnittest = (source: string): boolean =>
    /TestCase/.test(source) && !/pytest|^(async )?def test|^class Test\w*:/m.test(source);
  const importRoot = (path: string): string =>
    path !== '.' && has(join(path, '__init__.py')) ? importRoot(dirname(path)) : path;
  const [start] = tests.map((file) => dirname(file)).sort((one, other) => one.length - other.length);
  if (start === undefined || !tests.every((file) => /^test/.test(basename(file)) && isUnittest(read(file))))
    return undefined;

  const top = importRoot(start);
  const isFound = (file: string): boolean =>
    (start === '.' || file.startsWith(`${start}/`)) && importRoot(dirname(file)) === top;
  if (!tests.every(isFound)) return undefined;
  return `-m unittest discover -s ${quote(start)}${top === start ? '' : ` -t ${quote(top)}`}`;
}

/** The folder that tests import from, where the test runner would not put it on the path by itself. */
function sourceFolder({ has, read, tracked }: Folder, tests: string[]): string | undefined {
  const sources = tracked.filter((file) => file.endsWith('.py') && !TEST_FILE.test(file) && !/^tests?\//.test(file));
  if (sources.some((file) => file.startsWith('src/')) && !/^(from|import) src\b/m.test(read(...tests.slice(0, 100))))
    return 'src';
  const isOnPath = has('conftest.py', 'manage.py', 'tests/__init__.py') || tests.every((file) => !file.includes('/'));
  return sources.length > 0 && !isOnPath ? '.' : undefined;
}
