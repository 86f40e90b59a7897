/** What each known agent needs inside the sandbox: its provider's hosts, and the folders with its login and sessions. */

import { basename, join } from 'node:path';
import type { Environment } from '../../platform/process/shell.js';
import type { Config } from '../../records/config/schema.js';
import { kindOf, programIn, runtimeIn, settingsOf } from '../runtimes/registry.js';
import { settingsText } from '../runtimes/runtime.js';
import { type Home, hostsIn } from './places.js';

interface Needs {
  hosts: string[];
  folders: string[];
}

export interface AgentNeeds extends Needs {
  /** What in its folders could make the agent run a command in a later session, outside the sandbox. */
  readOnly: string[];
}

const ANTHROPIC = ['api.anthropic.com', 'platform.claude.com', 'console.anthropic.com', 'claude.ai'];
const OPENAI = ['api.openai.com', 'auth.openai.com', 'chatgpt.com'];
const GOOGLE = ['generativelanguage.googleapis.com', 'cloudcode-pa.googleapis.com', 'oauth2.googleapis.com'];
const SETTINGS_FILES = [
  'settings.json',
  'settings.local.json',
  'config.toml',
  'config.yaml',
  'opencode.json',
  'opencode.jsonc',
];
const EXTENSIONS = [
  'mcp.json',
  'mcp-config.json',
  'hooks.json',
  'hooks',
  'plugin',
  'plugins',
  'tools',
  'extensions',
  'skills',
  'agents',
];
const INSTRUCTIONS = ['commands', 'rules', 'CLAUDE.md', 'AGENTS.md', 'GEMINI.md', 'local', 'bin'];
const LOGIN_FILES = ['.credentials.json', 'auth.json', 'oauth_creds.json', 'credentials'];

/** An unknown agent has only the hosts that its own variables name. A command has none. */
export function agentNeeds(config: Config, runtime: string, env: Environment, home: Home): AgentNeeds {
  const known = knownAgents(env, home);
  const { hosts = [], folders = [] } =
    known.get(kindOf(config, runtime)) ?? known.get(basename(programIn(config, runtime))) ?? {};
  const inFolders = (names: string[]): string[] => folders.flatMap((folder) => names.map((name) => join(folder, name)));

  const settings = [
    ...Object.entries(env).map(([name, value]) => `${name}=${value}`),
    ...(settingsOf(config, runtime).args ?? []),
    settingsText(inFolders(SETTINGS_FILES)),
  ];
  const addresses = runtimeIn(config, runtime).needsDone ? hostsIn(settings.join('\n'), /base_?url\W+/) : [];
  return {
    hosts: [...hosts, ...addresses],
    folders,
    readOnly: inFolders([...SETTINGS_FILES, ...EXTENSIONS, ...INSTRUCTIONS]),
  };
}

/** The login files of the known agents, but for those in the folders `own`. */
export function otherLogins(own: string[], env: Environment, home: Home): string[] {
  return [...knownAgents(env, home).values(), ...knownAgents({}, home).values()]
    .flatMap(({ folders }) => folders.filter((folder) => !own.includes(folder)))
    .flatMap((folder) => LOGIN_FILES.map((name) => join(folder, name)));
}

function knownAgents(env: Environment, { top, config, data, state }: Home): Map<string, Needs> {
  const providers = [...ANTHROPIC, ...OPENAI, ...GOOGLE, 'openrouter.ai'];
  const needs = (hosts: string[], ...folders: string[]): Needs => ({ hosts, folders });
  return new Map(
    Object.entries({
      claude: needs(ANTHROPIC, env.CLAUDE_CONFIG_DIR ?? join(top, '.claude')),
      codex: needs(OPENAI, env.CODEX_HOME ?? join(top, '.codex')),
      gemini: needs(GOOGLE, join(env.GEMINI_CLI_HOME ?? top, '.gemini')),
      opencode: needs(
        [...providers, 'opencode.ai', 'models.dev'],
        ...[config, data, state].map((folder) => join(folder, 'opencode')),
      ),
      copilot: needs(['*.githubcopilot.com', 'api.github.com'], env.COPILOT_HOME ?? join(top, '.copilot')),
      cursor: needs(['*.cursor.sh'], join(top, '.cursor')),
      qwen: needs(['*.qwen.ai', 'dashscope.aliyuncs.com', 'dashscope-intl.aliyuncs.com'], join(top, '.qwen')),
      goose: needs(providers, join(data, 'goose'), join(state, 'goose')),
      kimi: needs(['*.kimi.com', 'api.moonshot.ai'], join(top, '.kimi')),
      auggie: needs(['*.augmentcode.com'], join(top, '.augment')),
      droid: needs(['*.factory.ai'], join(top, '.factory')),
      vibe: needs(['api.mistral.ai'], join(top, '.vibe')),
    }),
  );
}
