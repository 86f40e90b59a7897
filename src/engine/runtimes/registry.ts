import { DroverError } from '../../platform/errors.js';
import { type Environment, findProgram } from '../../platform/process/shell.js';
import { didYouMean } from '../../platform/text/suggest.js';
import type { Config, RuntimeSettings } from '../../records/config/schema.js';
import type { Run } from '../../records/work/runs.js';
import { acp } from './acp.js';
import { claude } from './claude.js';
import { codex } from './codex.js';
import { custom, shell } from './command.js';
import { gemini } from './gemini.js';
import { opencode } from './opencode.js';
import { PRESETS } from './presets.js';
import type { Runtime } from './runtime.js';

export const SHELL = 'shell';

/** Each agent runtime is named after its program. */
export const AGENT_RUNTIMES = new Map<string, Runtime>(Object.entries({ claude, codex, gemini, opencode }));

export function runtimeIn(config: Config, name: string): Runtime {
  const { like, acp } = settingsOf(config, name);
  return runtimeOfRun({ runtime: name, like, acp: acp !== undefined });
}

/** The runtime that a run was launched with. Any name that is not built in is a custom command. */
export function runtimeOfRun(run: Pick<Run, 'runtime' | 'like' | 'acp'>): Runtime {
  const name = run.like ?? run.runtime;
  const builtIn = AGENT_RUNTIMES.get(name);
  if (run.acp) return { ...acp, variables: builtIn?.variables };
  return name === SHELL ? shell : (builtIn ?? custom);
}

/** A runtime that is `like` another has that one's settings, where it has none of its own. */
export function settingsOf(config: Config, name: string): RuntimeSettings {
  const own = config.runtimes[name] ?? {};
  const { can: _, fallback: __, ...inherited } = config.runtimes[own.like ?? ''] ?? {};
  // The sandbox takes the place of a CLI's own permissions, and of its own sandbox.
  const settings = { ...inherited, ...own, ...(config.sandbox && { skip_permissions: true }) };
  // A `command` makes it a custom runtime, whatever its name.
  const preset = settings.command && !settings.acp ? undefined : PRESETS.get(kindOf(config, name));
  return preset ? { acp: preset.acp, ...settings, env: [...(preset.env ?? []), ...(settings.env ?? [])] } : settings;
}

/** The program that a runtime starts, without its arguments. */
export function programIn(config: Config, name: string): string {
  const { acp, command = kindOf(config, name) } = settingsOf(config, name);
  return (acp ?? (typeof command === 'string' ? command.split(' ') : command))[0] ?? '';
}

/** The name of the program or the custom runtime behind a runtime. */
export function kindOf(config: Config, name: string): string {
  return config.runtimes[name]?.like ?? name;
}

export function requireRuntime(config: Config, name: string): void {
  const configured = Object.keys(config.runtimes).filter(
    (key) => settingsOf(config, key).command || settingsOf(config, key).acp || AGENT_RUNTIMES.has(kindOf(config, key)),
  );
  const known = [...new Set([...AGENT_RUNTIMES.keys(), SHELL, ...configured, ...PRESETS.keys()])];
  if (known.includes(name)) return;

  const hint = `${didYouMean(name, known)}Use one of ${known.join(', ')}, or define it: \`drover config set runtimes.${name}.command ./program\`.`;
  throw new DroverError('no_runtime', `there is no runtime ${name}`, hint);
}

/** The agents on PATH that need no settings, in the order in which `init` prefers them. */
export function installedRuntimes(env: Environment): string[] {
  return [...AGENT_RUNTIMES.keys(), ...PRESETS.keys()].filter((name) =>
    findProgram(PRESETS.get(name)?.acp[0] ?? name, env),
  );
}

/** A runtime, its fallback, that one's fallback and so on. */
export function withFallbacks({ runtimes }: Config, name: string): string[] {
  const chain = new Set([name]);
  for (const each of chain) chain.add(runtimes[each]?.fallback ?? name);
  return [...chain];
}
