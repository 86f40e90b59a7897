import * as v from 'valibot';
import { listJson, readJson, writeJson } from '../../platform/disk/json.js';
import { DroverError } from '../../platform/errors.js';
import { isSafeName, SAFE_NAME_RULE } from '../../platform/text/names.js';
import { text } from '../../platform/text/values.js';
import { isoTime } from '../../platform/time.js';
import { plansPath } from '../project.js';

const AgentSchema = v.looseObject({
  name: text,
  /** Set for the agents that drover launches. */
  runtime: v.optional(text),
  joined: v.optional(text),
});

export type Agent = v.InferOutput<typeof AgentSchema>;

export function readAgent(root: string, name: string): Agent | undefined {
  return isSafeName(name) ? readJson(agentPath(root, name), AgentSchema) : undefined;
}

export function listAgents(root: string): Agent[] {
  return listJson(plansPath(root, 'agents'))
    .sort()
    .flatMap((name) => readAgent(root, name) ?? []);
}

export function registerLaunched(root: string, name: string, runtime: string): void {
  const known = readAgent(root, name);
  if (known?.runtime !== runtime) writeJson(agentPath(root, name), { name, joined: isoTime(), ...known, runtime });
}

export function isLaunched(root: string, name: string): boolean {
  return readAgent(root, name)?.runtime !== undefined;
}

export function checkAgentName(name: string): string {
  if (isSafeName(name)) return name;
  throw new DroverError('usage', `${JSON.stringify(name)} cannot name an agent`, `Use ${SAFE_NAME_RULE}.`);
}

function agentPath(root: string, name: string): string {
  return plansPath(root, 'agents', `${name}.json`);
}
