/** The real credentials, which are only ever in the gateway's memory. */

import { execa } from 'execa';
import { DroverError } from '../../platform/errors.js';
import { rememberSecret } from '../../platform/text/secrets.js';
import { parseDuration } from '../../platform/time.js';
import type { Service } from '../../records/config/services.js';

const COMMAND_MS = 30_000;

export function createCredentials(root: string): (service: Service, isStale: boolean) => Promise<string> {
  const fetched = new Map<string, { until: number; secret: Promise<string> }>();

  return async ({ token_env: variable, token_command: command, refresh }, isStale) => {
    if (command === undefined) {
      const problem = variable ? `${variable} is not set` : 'it has no token_env or token_command';
      return usable(process.env[variable ?? ''], problem);
    }

    const known = fetched.get(command);
    if (known && known.until > Date.now() && !isStale) return known.secret;

    const running = execa('/bin/sh', ['-c', command], {
      cwd: root,
      timeout: COMMAND_MS,
      stdin: 'ignore',
      stderr: 'ignore',
      reject: false,
    });
    const secret = running.then(({ failed, stdout }) =>
      usable(failed ? undefined : stdout.trim(), 'its token_command gave no token'),
    );
    fetched.set(command, { until: Date.now() + (parseDuration(refresh) ?? 0), secret });
    secret.catch(() => fetched.delete(command));
    return secret;
  };
}

function usable(secret: string | undefined, problem: string): string {
  if (!secret || /[^ -~]/.test(secret))
    throw new DroverError('failed', `the service has no credential: ${problem}`, 'Fix its settings under proxy.');
  rememberSecret(secret);
  return secret;
}
