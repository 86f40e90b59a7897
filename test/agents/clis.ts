// The environment in which an installed CLI talks only to the scripted model.
import { join } from 'node:path';
import { scratch } from '../support/project.js';

const DUMMY_KEY = 'dummy-key-for-the-scripted-model';

export const installed = (name) => join(process.env.AGENTS_FOLDER, 'node_modules/.bin', name);

export function claudeEnvironment(model) {
  const home = scratch();
  return {
    PATH: `${installed('')}:${process.env.PATH}`,
    SHELL: '/bin/bash',
    ANTHROPIC_BASE_URL: model.url,
    ANTHROPIC_API_KEY: DUMMY_KEY,
    CLAUDE_CONFIG_DIR: join(home, 'claude'),
    CLAUDE_CODE_TMPDIR: home,
    CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: '1',
    DISABLE_AUTOUPDATER: '1',
    DISABLE_TELEMETRY: '1',
    DISABLE_ERROR_REPORTING: '1',
  };
}

export const write = (path, content) => ({ tool: 'Write', input: { file_path: path, content } });
export const bash = (command) => ({ tool: 'Bash', input: { command } });

export async function runWith(project, env, ...args) {
  const { status, out, err } = await project.start(['run', '--json', ...args], { env }).ended;
  return { ...JSON.parse(out), status, err };
}
