// The environment in which an installed CLI talks only to the scripted model.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { scratch } from '../support/project.js';

const DUMMY_KEY = 'dummy-key-for-the-scripted-model';

export const installed = (name) => join(process.env.AGENTS_FOLDER, 'node_modules/.bin', name);

const common = () => ({ PATH: `${installed('')}:${process.env.PATH}`, SHELL: '/bin/bash' });

export function claudeEnvironment(model) {
  const home = scratch();
  return {
    ...common(),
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

export const done = bash('drover done');

export const save = (path, content) => {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
};

/** For each CLI: its environment, with `trusted` as a folder that it need not ask about, and its names for two tools. */
export const CLIS = {
  claude: {
    write,
    bash,
    environment(model, trusted) {
      const env = { ...claudeEnvironment(model), CLAUDE_CODE_MAX_RETRIES: '0' };
      save(join(env.CLAUDE_CONFIG_DIR, '.claude.json'), {
        hasCompletedOnboarding: true,
        customApiKeyResponses: { approved: [DUMMY_KEY.slice(-20)], rejected: [] },
        projects: trusted ? { [trusted]: { hasTrustDialogAccepted: true } } : {},
      });
      return env;
    },
  },

  codex: {
    write: (path, content) => {
      const patch = `*** Begin Patch\n*** Add File: ${path}\n+${content}\n*** End Patch`;
      return { tool: 'exec', input: `text(await tools.apply_patch(${JSON.stringify(patch)}))` };
    },
    bash: (cmd) => ({
      tool: 'exec',
      input: `text(await tools.exec_command(${JSON.stringify({ cmd, login: false })}))`,
    }),
    environment(model, trusted) {
      const home = scratch();
      const config = [
        'model_provider = "scripted"',
        'check_for_update_on_startup = false',
        'analytics = { enabled = false }',
        'features = { plugins = false, apps = false, daemon_updates = false }',
        `model_providers.scripted = { name = "scripted", base_url = "${model.url}/v1", env_key = "SCRIPTED_KEY", wire_api = "responses", request_max_retries = 0, stream_max_retries = 0 }`,
        trusted ? `projects.${JSON.stringify(trusted)}.trust_level = "trusted"` : '',
      ];
      save(join(home, 'config.toml'), config.join('\n'));
      return { ...common(), CODEX_HOME: home, SCRIPTED_KEY: DUMMY_KEY };
    },
  },

  gemini: {
    write: (path, content) => ({ tool: 'write_file', input: { file_path: path, content } }),
    bash: (command) => ({ tool: 'run_shell_command', input: { command } }),
    environment(model, trusted) {
      const home = scratch();
      const hooks = [{ hooks: [{ type: 'command', command: 'drover hook gemini --prompted' }] }];
      save(join(home, '.gemini/settings.json'), {
        model: { name: 'gemini-2.5-flash' },
        security: { auth: { selectedType: 'gemini-api-key' } },
        privacy: { usageStatisticsEnabled: false },
        general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
        hooks: { BeforeAgent: hooks, BeforeTool: hooks, AfterTool: hooks, AfterAgent: hooks },
      });
      if (trusted)
        save(join(home, '.gemini/trustedFolders.json'), {
          [trusted]: 'TRUST_FOLDER',
          [`${trusted}.drover`]: 'TRUST_FOLDER',
        });
      return { ...common(), GEMINI_CLI_HOME: home, GEMINI_API_KEY: DUMMY_KEY, GOOGLE_GEMINI_BASE_URL: model.url };
    },
  },

  opencode: {
    write: (path, content) => ({ tool: 'write', input: { filePath: path, content } }),
    bash: (command) => ({ tool: 'bash', input: { command, description: 'Run' } }),
    environment(model) {
      const home = scratch();
      const scripted = {
        npm: '@ai-sdk/openai-compatible',
        options: { baseURL: `${model.url}/v1`, apiKey: DUMMY_KEY },
        models: { m: { cost: { input: 3, output: 15 } } },
      };
      const offline = ['AUTOUPDATE', 'MODELS_FETCH', 'DEFAULT_PLUGINS', 'LSP_DOWNLOAD'].map((name) => [
        `OPENCODE_DISABLE_${name}`,
        '1',
      ]);
      return {
        ...common(),
        ...Object.fromEntries(offline),
        XDG_DATA_HOME: home,
        npm_config_offline: 'true',
        OPENCODE_CONFIG_CONTENT: JSON.stringify({
          model: 'scripted/m',
          share: 'disabled',
          enabled_providers: ['scripted'],
          provider: { scripted },
        }),
      };
    },
  },
};

/** Agents that are driven through ACP, with the runtime's settings where it is no preset. */
export const ACP_AGENTS = {
  copilot: {
    write: (path, file_text) => ({ tool: 'create', input: { path, file_text } }),
    bash: (command) => ({ tool: 'bash', input: { command, description: 'Run' } }),
    done: { tool: 'bash', input: { command: 'drover done --summary Finished', description: 'Run' } },
    environment: (model) => ({
      ...common(),
      COPILOT_HOME: scratch(),
      COPILOT_OFFLINE: 'true',
      COPILOT_AUTO_UPDATE: 'false',
      COPILOT_MODEL: 'scripted',
      COPILOT_PROVIDER_BASE_URL: `${model.url}/v1`,
      COPILOT_PROVIDER_API_KEY: DUMMY_KEY,
    }),
  },
  qwen: {
    ...CLIS.gemini,
    done: { tool: 'mcp__drover__done', input: { summary: 'Finished' } },
    environment: (model) => ({
      ...common(),
      HOME: scratch(),
      OPENAI_BASE_URL: `${model.url}/v1`,
      OPENAI_API_KEY: DUMMY_KEY,
      OPENAI_MODEL: 'scripted',
    }),
  },
  gemini: {
    ...CLIS.gemini,
    done: { tool: 'mcp_drover_done', input: { summary: 'Finished' } },
    settings: { acp: ['gemini', '--acp', '--skip-trust'] },
    environment(model) {
      const env = CLIS.gemini.environment(model);
      const file = join(env.GEMINI_CLI_HOME, '.gemini/settings.json');
      save(file, { ...JSON.parse(readFileSync(file, 'utf8')), hooks: undefined });
      return env;
    },
  },
  opencode: {
    ...CLIS.opencode,
    done: { tool: 'drover_done', input: { summary: 'Finished' } },
    settings: { acp: ['opencode', 'acp'], variables: { OPENCODE_PERMISSION: '{"edit":"ask","bash":"ask"}' } },
  },
};

export async function runWith(project, env, ...args) {
  const { status, out, err } = await project.start(['run', '--json', ...args], { env }).ended;
  return { ...JSON.parse(out), status, err };
}

/** The prompt names held files too, so only this advice after the holder's name shows that an edit was denied. */
export const DENIED_FOR_ADA = /is held by ada[^\n]*\s+Work on something else/;
