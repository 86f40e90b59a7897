/** Whether this machine can start the sandbox. */

import { execa } from 'execa';
import { DroverError } from '../../platform/errors.js';
import { type Environment, findProgram } from '../../platform/process/shell.js';
import { oneLine } from '../../platform/text/terminal.js';

/** The path of each program that the sandbox needs, by its name. */
export type Programs = Record<string, string | undefined>;

/** The library looks for the others with `which`, which some small systems leave out. */
const COMMON_PACKAGES = { rg: 'ripgrep', bash: 'bash', which: 'which' };
const LINUX_PACKAGES = { bwrap: 'bubblewrap', socat: 'socat', ...COMMON_PACKAGES };
const MACOS_PACKAGES = { 'sandbox-exec': 'sandbox-exec', ...COMMON_PACKAGES };
const TURN_OFF = 'To run without it: `drover config set sandbox false`.';

let hasStarted = false;

export async function requireSandbox(env: Environment = process.env): Promise<Programs> {
  const isLinux = process.platform === 'linux';
  const packages = Object.entries(isLinux ? LINUX_PACKAGES : MACOS_PACKAGES);
  const programs = Object.fromEntries(packages.map(([program]) => [program, findProgram(program, env)]));
  const missing = packages.flatMap(([program, name]) => (programs[program] ? [] : name));
  if (missing.length > 0) {
    const install = `${isLinux ? 'sudo apt-get' : 'brew'} install ${missing.join(' ')}`;
    throw cannotStart(`it needs ${missing.join(', ')}`, `Install that, as with \`${install}\`.`);
  }
  if (!programs.bwrap || hasStarted) return programs;

  const trial = ['--unshare-all', '--ro-bind', '/', '/', '--dev', '/dev', '--proc', '/proc', '/bin/sh', '-c', ':'];
  const { failed, stderr } = await execa(programs.bwrap, trial, { reject: false, stdin: 'ignore' });
  if (failed) {
    const hint = 'The package bubblewrap needs user namespaces, which AppArmor or a container may forbid. Allow them.';
    throw cannotStart(oneLine(stderr, 200) || 'bwrap failed', hint);
  }
  hasStarted = true;
  return programs;
}

export function whyNoSandbox(env: Environment): Promise<DroverError | undefined> {
  return requireSandbox(env).then(
    () => undefined,
    (error) => error,
  );
}

function cannotStart(cause: string, hint: string): DroverError {
  return new DroverError('not_found', `the sandbox cannot start: ${cause}`, `${hint} ${TURN_OFF}`);
}
