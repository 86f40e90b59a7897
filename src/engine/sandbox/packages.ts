/** The caches and registries of a project's package managers. Each tool is asked, so a mirror is found too. */

import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { execa } from 'execa';
import { listFolder, stampOf, statOf } from '../../platform/disk/files.js';
import { gitList } from '../../platform/git/git.js';
import type { Environment } from '../../platform/process/shell.js';
import { unique } from '../../platform/text/lists.js';
import { settingsText } from '../runtimes/runtime.js';
import { type Home, hostsIn } from './places.js';

/** Each manifest, with a shell command that prints the addresses of its registries. */
const QUESTIONS: Record<string, string> = {
  'package.json': `npm config list --long | grep -E '^(@[^ ]+:)?registry ='; [ ! -f yarn.lock ] || yarn config get npmRegistryServer`,
  'pyproject.toml setup.py Pipfile requirements*.txt': `echo "$UV_DEFAULT_INDEX $UV_INDEX_URL"; python3 -m pip config list | grep index-url
    python3 -c 'from pip._internal.models.index import PyPI; print(PyPI.url, "https://" + PyPI.file_storage_domain)'`,
  'go.mod': 'go env GOPROXY; echo "https://$(go env GOSUMDB)"',
  'Cargo.toml': `cd "\${CARGO_HOME:-$HOME/.cargo}/registry/index" && cat */config.json && ls | sed 's|-[^-]*$||; s|^|https://|'`,
};
const LOCK_FILES = 'package-lock.json yarn.lock pnpm-lock.yaml uv.lock poetry.lock Gemfile.lock';
const BEFORE_DOWNLOAD = /(?:resolved|tarball|registry|remote|\burl =)[":=\s]+/;
const ANSWER_MS = 20_000;

const answers = new Map<string, Promise<string[]>>();

/** Reads the user's checkout, where no agent can add a host. In a project with no manifest yet, every tool is asked. */
export async function registriesOf(checkout: string): Promise<string[]> {
  const patterns = [...Object.keys(QUESTIONS), LOCK_FILES].flatMap((names) => names.split(' '));
  const files = await gitList(checkout, ['ls-files', '-z', '--', ...patterns.map((name) => `:(glob)**/${name}`)]);
  const paths = files.map((file) => join(checkout, file));

  const key = [checkout, ...paths.map((path) => stampOf(statOf(path)))].join();
  const answer = answers.get(key) ?? findRegistries(checkout, paths);
  answers.set(key, answer);
  return answer;
}

async function findRegistries(cwd: string, paths: string[]): Promise<string[]> {
  const among = (names: string): string[] =>
    paths.filter((path) => names.split(' ').includes(basename(path).replace(/^requirements.*/, 'requirements*.txt')));
  const asked = Object.entries(QUESTIONS).filter(([names]) => paths.length === 0 || among(names).length > 0);
  const options = { cwd, reject: false, stdin: 'ignore', timeout: ANSWER_MS } as const;
  const results = await Promise.all(asked.map(([, command]) => execa('/bin/sh', ['-c', command], options)));

  return unique([
    ...results.flatMap(({ stdout }) => hostsIn(stdout ?? '', /(?:)/)),
    ...hostsIn(settingsText(among(LOCK_FILES)), BEFORE_DOWNLOAD),
  ]);
}

/** A tool's own folder is a cache only if the user has the tool. Programs and settings in it stay `readOnly`. */
export function cachesOf(env: Environment, { top, cache, data }: Home): { folders: string[]; readOnly: string[] } {
  const inHome = (names: string): string[] => names.split(' ').map((name) => join(top, name));
  const cargo = env.CARGO_HOME ?? join(top, '.cargo');
  const gradle = env.GRADLE_USER_HOME ?? join(top, '.gradle');
  const named = ['GOMODCACHE', 'GOCACHE', 'PIP_CACHE_DIR', 'UV_CACHE_DIR', 'YARN_CACHE_FOLDER', 'CARGO_TARGET_DIR'];
  const ofTools = [
    ...inHome('.yarn/berry .bun/install/cache .pnpm-store .m2/repository .nuget/packages .bundle/cache .pub-cache'),
    ...inHome('Library/Caches Library/pnpm/store'),
    join(env.GOPATH ?? join(top, 'go'), 'pkg'),
    join(env.PNPM_HOME ?? join(data, 'pnpm'), 'store'),
    cargo,
    gradle,
  ];

  return {
    folders: [
      cache,
      env.npm_config_cache ?? env.NPM_CONFIG_CACHE ?? join(top, '.npm'),
      ...named.flatMap((name) => (env[name]?.startsWith('/') ? env[name] : [])),
      ...ofTools.filter(existsSync),
    ],
    readOnly: [cargo, gradle].flatMap((folder) =>
      listFolder(folder).flatMap((name) =>
        /^(bin|env|config|init\.|gradle\.prop)/.test(name) ? join(folder, name) : [],
      ),
    ),
  };
}
