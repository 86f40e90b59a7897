import { DroverError } from '../../platform/errors.js';
import { type Environment, findProgram } from '../../platform/process/shell.js';
import { didYouMean } from '../../platform/text/suggest.js';
import type { Config } from '../../records/config/schema.js';
import { claude } from './claude.js';
import { codex } from './codex.js';
import { custom, shell } from './command.js';
import { gemini } from './gemini.js';
import { opencode } from './opencode.js';
import type { Runtime } from './runtime.js';

export const SHELL = 'shell';

/** Each agent runtime is named after its program. `init` prefers the first that is installed. */
const AGENT_RUNTIMES = new Map<string, Runtime>(Object.entries({ claude, codex, gemini, opencode }));

/** Any name that is not built in is a custom command. */
export function runtimeNamed(name: string): Runtime {
  return name === SHELL ? shell : (AGENT_RUNTIMES.get(name) ?? custom);
}

export function requireRuntime(config: Config, name: string): Runtime {
  const configured = Object.keys(config.runtimes).filter((key) => config.runtimes[key]?.command);
  const known = [...new Set([...AGENT_RUNTIMES.keys(), SHELL, ...configured])];
  if (known.includes(name)) return runtimeNamed(name);

  const hint = `${didYouMean(name, known)}Use one of ${known.join(', ')}, or define it: \`drover config set runtimes.${name}.command ./program\`.`;
  throw new DroverError('no_runtime', `there is no runtime ${name}`, hint);
}

export function detectRuntime(env: Environment): string | undefined {
  return [...AGENT_RUNTIMES.keys()].find((name) => findProgram(name, env));
}
