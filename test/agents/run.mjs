// Installs the real agent CLIs into .agents/, then runs their tests in namespaces that have only loopback.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

const PACKAGES = {
  '@anthropic-ai/claude-code': '2.1.353',
  '@openai/codex': '0.177.3',
  '@google/gemini-cli': '0.72.0',
  'opencode-ai': '1.19.5',
  // Two agents that have no adapter here. Later versions of Qwen Code need Node 22.
  '@github/copilot': '1.0.102',
  '@qwen-code/qwen-code': '0.15.10',
  // GitHub's published descriptions of its API, which are too large for every install, and what checks against them.
  '@octokit/openapi': '24.0.0',
  '@octokit/graphql-schema': '16.0.0',
  graphql: '16',
  ajv: '8',
};

if (process.platform !== 'linux') throw new Error('These tests need Linux network namespaces.');

const folder = resolve('.agents');
const installed = join(folder, `installed-${Object.values(PACKAGES).join('-')}`);
if (!existsSync(installed)) {
  mkdirSync(folder, { recursive: true });
  const allowScripts = Object.fromEntries(Object.keys(PACKAGES).map((name) => [name, true]));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, dependencies: PACKAGES, allowScripts }));
  execFileSync('npm', ['install', '--no-audit', '--no-fund', '--no-package-lock'], { cwd: folder, stdio: 'inherit' });
  writeFileSync(installed, '');
}

if (process.argv.includes('--only-install')) process.exit(0);

// The pid namespace ends whatever a CLI leaves running.
const namespaces = [
  '--net',
  '--pid',
  '--fork',
  '--kill-child',
  '--mount-proc',
  ...(process.getuid() === 0 ? [] : ['--map-root-user']),
];
const vitest = [process.execPath, 'node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)];
const { status } = spawnSync(
  'unshare',
  [...namespaces, 'sh', '-c', 'ip link set lo up && "$@"; exit $?', 'sh', ...vitest],
  {
    stdio: 'inherit',
    env: {
      PATH: `${process.env.PATH}:/usr/sbin:/sbin`,
      NO_COLOR: '1',
      TEST_TIMEOUT: process.env.TEST_TIMEOUT,
      AGENTS_FOLDER: folder,
    },
  },
);
process.exit(status ?? 1);
