/** The commands of a Node project or workspace. */
import { relative } from 'node:path';
import { quote } from '../../../platform/process/shell.js';
import { CHECK_NAME, changesFiles, type Folder, type Project } from './folder.js';
import { needsBuild } from './node-build.js';
import { expandScript, type Package, readMembers, readPackage, testRuns } from './node-package.js';

const LOCK_FILES: Record<string, string[]> = {
  pnpm: ['pnpm-lock.yaml'],
  yarn: ['yarn.lock'],
  bun: ['bun.lock', 'bun.lockb'],
  npm: ['package-lock.json', 'npm-shrinkwrap.json'],
};

/** Test runners that look for tests in every subfolder. */
const RECURSIVE_RUNNER = /\b(jest|vitest|lerna|turbo|nx)\b|node --test$/m;

export function detectNode(folder: Folder): Project | undefined {
  if (!folder.has('package.json', 'pnpm-workspace.yaml')) return undefined;
  const root = readPackage(folder);
  const members = readMembers(root);
  const { tool, install, isBerry } = choosePackageManager(root);

  const owners = (name: string): Package[] => [root, ...members].filter(({ scripts }) => name in scripts);
  const run = (name: string): string | undefined => {
    // `bun test` is Bun's own runner, not the script.
    const call = name === 'test' && tool !== 'bun' ? name : `run ${name}`;
    if (name in root.scripts) return `${tool} ${call}`;
    if (owners(name).length === 0) return undefined;
    if (tool === 'pnpm') return `pnpm -r ${call}`;
    if (tool === 'bun') return `bun run --filter '*' ${name}`;
    if (isBerry) return `yarn workspaces foreach --all --topological-dev run ${name}`;
    if (tool === 'npm' && name === 'test') return 'npm test --workspaces --if-present';

    // npm and Yarn 1 cannot follow the order of dependencies, and Yarn 1 fails on a member without the script.
    const ordered = inDependencyOrder(members).filter(({ scripts }) => name in scripts);
    return tool === 'npm'
      ? `npm ${call} ${ordered.map((member) => `-w ${quote(relative(folder.path, member.folder.path))}`).join(' ')}`
      : ordered.map((member) => `yarn workspace ${quote(member.name)} ${call}`).join(' && ');
  };

  const script = expandScript(root, 'test');
  const build = ['build', 'compile', 'prepare'].find((name) =>
    owners(name).some(({ scripts }) => !/^husky( install)?$/.test(scripts[name] ?? '')),
  );
  // Starter kits ship a `test` script with no tests, and these runners fail when they find none.
  const isEmpty =
    folder.path !== '.' &&
    /\b(jest|vitest|react-scripts)\b/.test(script) &&
    !folder.tracked.some((file) => /(^|[/._-])(test|spec)s?[/._-]/.test(file));
  const test = isEmpty ? undefined : run('test');
  const isNewCheck = (name: string): boolean =>
    CHECK_NAME.test(name) && owners(name).every((own) => isReadOnly(own, name)) && !testRuns(root, name);
  const checks = [root, ...members].flatMap(({ scripts }) => Object.keys(scripts)).filter(isNewCheck);

  return {
    test: test && build && needsBuild(root, members, build) ? `${run(build)} && ${test}` : test,
    setup: root.dependencies.length > 0 || members.length > 0 || root.manifest.workspaces ? install : undefined,
    checks: Object.fromEntries(checks.map((name) => [name, run(name) ?? ''])),
    script,
    includes: (path) =>
      members.some((member) => relative(folder.path, member.folder.path) === path) ||
      (RECURSIVE_RUNNER.test(script) &&
        (folder.has('lerna.json') || readPackage(folder.open(path)).dependencies.length === 0)),
  };
}

function choosePackageManager({ folder, manifest }: Package): { tool: string; install: string; isBerry: boolean } {
  const declared = String(manifest.packageManager ?? '');
  const isLocked = (tool: string): boolean => LOCK_FILES[tool]?.some((name) => folder.tracked.includes(name)) === true;
  const tools = Object.keys(LOCK_FILES);
  const tool =
    tools.find((name) => declared.split('@')[0] === name) ??
    tools.find(isLocked) ??
    tools.find((name) => folder.has(...(LOCK_FILES[name] ?? []))) ??
    (folder.has('pnpm-workspace.yaml') ? 'pnpm' : 'npm');
  const isBerry =
    tool === 'yarn' &&
    (/^yarn@(?!1\.)/.test(declared) || folder.has('.yarnrc.yml') || /^__metadata:/m.test(folder.read('yarn.lock')));

  // A worktree has a lock file only if git tracks it.
  const frozen = tool === 'npm' ? 'npm ci' : `${tool} install ${isBerry ? '--immutable' : '--frozen-lockfile'}`;
  const unlocked = tool === 'npm' ? 'npm install --no-package-lock' : `${tool} install`;
  return { tool, isBerry, install: isLocked(tool) ? frozen : unlocked };
}

function inDependencyOrder(members: Package[]): Package[] {
  const seen = new Set<Package>();
  const visit = (member: Package): Package[] => {
    if (seen.has(member)) return [];
    seen.add(member);
    return [...members.filter(({ name }) => member.dependencies.includes(name)).flatMap(visit), member];
  };
  return members.flatMap(visit);
}

/** `tsc` writes its output unless a flag or its config says otherwise. */
function isReadOnly(own: Package, name: string): boolean {
  const script = expandScript(own, name);
  const config = own.folder.read('tsconfig.json', 'tsconfig.app.json', 'tsconfig.base.json');
  const emits = /(^|&& |npx )(vue-)?tsc\b(?!.*--noEmit)/im.test(script) && !/"noEmit":\s*true/.test(config);
  return !emits && !changesFiles(script);
}
