/** The folders and hosts that a user's variables and files name. */

import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Environment } from '../../platform/process/shell.js';

export interface Home {
  top: string;
  config: string;
  cache: string;
  data: string;
  state: string;
}

export function homeIn(env: Environment): Home {
  const top = env.HOME ?? homedir();
  return {
    top,
    config: env.XDG_CONFIG_HOME ?? join(top, '.config'),
    cache: env.XDG_CACHE_HOME ?? join(top, '.cache'),
    data: env.XDG_DATA_HOME ?? join(top, '.local', 'share'),
    state: env.XDG_STATE_HOME ?? join(top, '.local', 'state'),
  };
}

/** A path from the config, which may begin with `~` or be relative to the repository. */
export function typedPath(root: string, path: string): string {
  return resolve(root, path.replace(/^~(?=\/|$)/, homedir()));
}

/** Where people keep keys and tokens. */
export function credentialPaths({ top, config, data }: Home): string[] {
  const inHome =
    `.ssh .gnupg .aws .azure .kube .docker/config.json .netrc .git-credentials .pypirc .pgpass .my.cnf .vault-token
    .password-store .terraform.d .cargo/credentials .cargo/credentials.toml .gem/credentials .dolt/creds .mozilla
    .bash_history .zsh_history Library/Cookies`.split(/\s+/);
  const inConfig = 'gh glab-cli hub gcloud git/credentials op rclone sops google-chrome chromium'.split(' ');
  return [
    ...inHome.map((name) => join(top, name)),
    ...inConfig.map((name) => join(config, name)),
    join(data, 'keyrings'),
  ];
}

/** The host, with any port, of each web address in a text that directly follows a match of `lead`. */
export function hostsIn(text: string, lead: RegExp): string[] {
  const addresses = text.matchAll(new RegExp(`(?:${lead.source})https?://(?:[^/@\\s]*@)?([\\w.-]+(?::\\d+)?)`, 'gim'));
  return [...addresses].map((match) => (match.at(-1) ?? '').toLowerCase());
}
