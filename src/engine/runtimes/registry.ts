import { DroverError } from '../../platform/errors.js';
import { type Environment, findProgram } from '../../platform/process/shell.js';
import { didYouMean } from '../../platform/text/suggest.js';
import type { Config, RuntimeSettings } from '../../records/config/schema.js';
import type { Run } from '../../records/work/runs.js';
import { claude } from './claude.js';
import { codex } from './codex.js';
import { custom, shell } from './command.js';
import { gemini } from './gemini.js';
import { opencode } from './opencode.js';
import type { Runtime } from './runtime.js';

export const SHELL = 'shell';

/** Each agent runtime is named after its program. `init` prefers the first that is installed. */
export const AGENT_RUNTIMES = new Map<string, Runtime>(Object.entries({ claude, codex, gemini, opencode }));

/** Any name that is not built in is a custom command. */
export function runtimeNamed(name: string): Runtime {
  return name === SHELL ? shell : (AGENT_RUNTIMES.get(name) ?? custom);
}

/** The runtime that a run was launched with. */
export function runtimeOfRun({ runtime, like }: Pick<Run, 'runtime' | 'like'>): Runtime {
  return runtimeNamed(like ?? runtime);
}

/** A runtime that is `like` another has that one's settings, where it has none of its own. */
export function settingsOf({ runtimes }: Config, name: string): RuntimeSettings {
  const own = runtimes[name] ?? {};
  const { can: _, fallback: __, ...inherited } = runtimes[own.like ?? ''] ?? {};
  return { ...inherited, ...own };
}

/** The name of the program or the custom runtime behind a runtime. */
export function kindOf(config: Config, name: string): string {
  return config.runtimes[name]?.like ?? name;
}

export function requireRuntime(config: Config, name: string): void {
  const configured = Object.keys(config.runtimes).filter(
    (key) => settingsOf(config, key).command || AGENT_RUNTIMES.has(kindOf(config, key)),
  );
  const known = [...new Set([...AGENT_RUNTIMES.keys(), SHELL, ...configured])];
  if (known.includes(name)) return;

  const hint = `${didYouMean(name, known)}Use one of ${known.join(', ')}, or define it: \`drover config set runtimes.${name}.command ./program\`.`;
  throw new DroverError('no_runtime', `there is no runtime ${name}`, hint);
}

export function detectRuntime(env: Environment): string | undefined {
  return [...AGENT_RUNTIMES.keys()].find((name) => findProgram(name, env));
}

/** A runtime, its fallback, that one's fallback and so on. */
export function withFallbacks({ runtimes }: Config, name: string): string[] {
  const chain = new Set([name]);
  for (const each of chain) chain.add(runtimes[each]?.fallback ?? name);
  return [...chain];
}
