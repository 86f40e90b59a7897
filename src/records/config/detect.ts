/** Guesses from a repository's files how it is tested. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { listFolder, statOf } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import { isRecord } from '../../platform/text/values.js';

export interface Detected {
  gates: Record<string, string>;
  setup?: string;
}

interface Folder {
  has: (...names: string[]) => boolean;
  mentions: (name: string, pattern: RegExp) => boolean;
  list: (name: string) => string[];
}

const PACKAGE_MANAGERS = [
  { name: 'pnpm', locks: ['pnpm-lock.yaml'], frozen: 'pnpm install --frozen-lockfile' },
  { name: 'yarn', locks: ['yarn.lock'], frozen: 'yarn install --frozen-lockfile' },
  { name: 'bun', locks: ['bun.lock', 'bun.lockb'], frozen: 'bun install --frozen-lockfile' },
  { name: 'npm', locks: ['package-lock.json', 'npm-shrinkwrap.json'], frozen: 'npm ci' },
];

const TOOLCHAINS: Record<string, (folder: Folder) => string | undefined> = {
  pytest: ({ has, mentions, list }) => {
    const isConfigured =
      has('pytest.ini', 'conftest.py') ||
      ['pyproject.toml', 'setup.cfg', 'tox.ini'].some((name) => mentions(name, /pytest/));
    const hasTests = ['.', 'tests', 'test'].flatMap(list).some((name) => /^test_.*\.py$|_test\.py$/.test(name));
    if (!isConfigured && !hasTests) return undefined;
    return has('uv.lock') ? 'uv run pytest' : has('poetry.lock') ? 'poetry run pytest' : 'pytest';
  },
  cargo: ({ has }) => (has('Cargo.toml') ? 'cargo test' : undefined),
  go: ({ has }) => (has('go.mod') ? 'go test ./...' : undefined),
  r: ({ has, mentions }) => {
    if (!mentions('DESCRIPTION', /^Package:/m)) return undefined;
    return has('tests/testthat') ? `Rscript -e 'testthat::test_local()'` : 'R CMD check --no-manual .';
  },
  julia: ({ has }) =>
    has('Project.toml', 'JuliaProject.toml') ? `julia --project -e 'using Pkg; Pkg.test()'` : undefined,
};

/** The first gate found is called `test`; in a repository of several languages the others keep their tool's name. */
export function detectGates(root: string): Detected {
  const read = (name: string): string => (statOf(join(root, name))?.isFile() && readText(join(root, name))?.text) || '';
  const folder: Folder = {
    has: (...names) => names.some((name) => existsSync(join(root, name))),
    mentions: (name, pattern) => pattern.test(read(name)),
    list: (name) => listFolder(join(root, name)),
  };

  const node = detectNode(folder, read('package.json'));
  const candidates = [
    ['node', node.test],
    ...Object.entries(TOOLCHAINS).map(([name, detect]) => [name, detect(folder)]),
  ];
  const found = candidates.filter((pair): pair is [string, string] => pair[1] !== undefined);

  // A Makefile beside another toolchain nearly always wraps it.
  const makeTarget = ['test', 'check'].find((target) =>
    ['GNUmakefile', 'Makefile', 'makefile'].some((name) =>
      folder.mentions(name, new RegExp(`^${target}\\s*:(?!=)`, 'm')),
    ),
  );
  if (found.length === 0 && makeTarget) found.push(['make', `make ${makeTarget}`]);

  const gates = Object.fromEntries(found.map(([name, command], index) => [index === 0 ? 'test' : name, command]));
  return { gates, setup: node.setup };
}

function detectNode({ has }: Folder, source: string): { test?: string; setup?: string } {
  const manifest = parseManifest(source);
  const declared = String(manifest.packageManager ?? '').split('@')[0];
  const manager =
    PACKAGE_MANAGERS.find(({ name }) => name === declared) ?? PACKAGE_MANAGERS.find(({ locks }) => has(...locks));
  const name = manager?.name ?? 'npm';

  const script = isRecord(manifest.scripts) ? manifest.scripts.test : undefined;
  const hasTests = typeof script === 'string' && script !== '' && !script.includes('no test specified');
  const hasDependencies = ['dependencies', 'devDependencies', 'workspaces'].some(
    (key) => Object.keys(manifest[key] ?? {}).length > 0,
  );
  const unlocked = name === 'npm' ? 'npm install --no-package-lock' : `${name} install`;

  return {
    // `bun test` is Bun's own runner, not the script.
    test: hasTests ? (name === 'bun' ? 'bun run test' : `${name} test`) : undefined,
    setup: hasDependencies ? (manager && has(...manager.locks) ? manager.frozen : unlocked) : undefined,
  };
}

function parseManifest(source: string): Record<string, unknown> {
  try {
    const manifest = JSON.parse(source);
    return isRecord(manifest) ? manifest : {};
  } catch {
    return {};
  }
}
