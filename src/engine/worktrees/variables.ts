/** Which of the user's variables an agent gets. A name may end in `*`. */

import { homedir } from 'node:os';
import { gitSetting } from '../../platform/git/git.js';
import type { Environment } from '../../platform/process/shell.js';
import { neutralEnvironment } from '../../platform/process/shell.js';
import { GITHUB_TOKEN_VARIABLES, isSecretVariable } from '../../platform/text/secrets.js';
import type { Config } from '../../records/config/schema.js';
import { ownCredentials } from '../../records/config/services.js';
import { runtimeIn, settingsOf } from '../runtimes/registry.js';
import type { Account } from '../runtimes/runtime.js';

const EVERYDAY =
  `PATH HOME USER LOGNAME SHELL TERM* COLORTERM NO_COLOR FORCE_COLOR LANG LANGUAGE LC_* TZ TMPDIR TMP TEMP XDG_* EDITOR CI
  HTTP_PROXY HTTPS_PROXY NO_PROXY ALL_PROXY http_proxy https_proxy no_proxy all_proxy SSL_CERT_* NODE_* npm_config_* NPM_CONFIG_* NVM_* PNPM_* YARN_*
  BUN_* VOLTA_* COREPACK_* GIT_* GNUPGHOME GPG_TTY PYTHON* PIP_* UV_* PYENV_* VIRTUAL_ENV CONDA_* CARGO_* RUST* GO* JAVA_* GRADLE_* MAVEN_* ANDROID_*
  DOTNET_* GEM_* BUNDLE_* RBENV_* R_* JULIA_* ASDF_* MISE_* NIX_* HOMEBREW_* CC CXX CFLAGS CXXFLAGS LDFLAGS PKG_CONFIG_PATH LD_LIBRARY_PATH SDKROOT
  DEVELOPER_DIR __CF_USER_TEXT_ENCODING`.split(/\s+/);

/**
 * An agent CLI gets its own variables and the everyday ones. What a command or a custom runtime needs cannot be known,
 * so unless `env.strict` is set they get all that does not look like a secret.
 */
export function variablesFor(root: string, config: Config, runtime: string, userEnv: Environment): Environment {
  const account = accountOf(root, config, runtime, userEnv);
  const { env, settings } = account;
  const needed = runtimeIn(config, runtime).variables?.(account);
  const listed = [
    ...config.env.pass,
    ...(settings.env ?? []),
    ...Object.keys(settings.variables ?? {}),
    ...(needed ?? []),
  ];
  const isOpen = needed === undefined && !config.env.strict;

  const isGiven = ([name, value = '']: [string, string | undefined]): boolean =>
    isAmong(listed, name) ||
    ((isOpen || isAmong(EVERYDAY, name)) && (/_proxy$/i.test(name) || !isSecretVariable(name, value)));
  return Object.fromEntries(Object.entries(withoutOurCredentials(config, env)).filter(isGiven));
}

/** The user's variables, with a runtime's own `variables` set. Their values may use `$NAME`, and begin with `~`. */
export function accountOf(root: string, config: Config, runtime: string, userEnv: Environment): Account {
  const settings = settingsOf(config, runtime);
  const env = { ...userEnv };
  for (const [name, typed] of Object.entries(settings.variables ?? {})) {
    const value = typed?.replace(/^~(?=\/|$)/, homedir()).replace(/\$\{?(\w+)\}?/g, (_, other) => userEnv[other] ?? '');
    if (value) env[name] = value;
    else delete env[name];
  }
  return { root, env, settings };
}

/** ssh-agent also lets an agent push, or log in as the user, so it is given unasked only where commits need it. */
export async function signingVariables(worktree: string): Promise<Environment> {
  const { SSH_AUTH_SOCK } = process.env;
  if (!SSH_AUTH_SOCK || (await gitSetting(worktree, ['--get', 'gpg.format'])) !== 'ssh') return {};

  const signs = (await gitSetting(worktree, ['--type=bool', '--get', 'commit.gpgsign'])) === 'true';
  return signs ? { SSH_AUTH_SOCK } : {};
}

/** For gates and teardown, which are the user's own commands, and get the rest. */
export function withoutOurCredentials(config: Config, env: Environment = neutralEnvironment()): Environment {
  const ours = [
    ...ownCredentials(config),
    ...(config.land.mode === 'pr' ? GITHUB_TOKEN_VARIABLES.filter((name) => !config.env.pass.includes(name)) : []),
  ];
  return Object.fromEntries(Object.entries(env).filter(([name]) => !ours.includes(name)));
}

function isAmong(patterns: string[], name: string): boolean {
  return patterns.some((pattern) => (pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern));
}
