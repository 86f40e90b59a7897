import * as v from 'valibot';
import { statOf } from '../../platform/disk/files.js';
import { listJson, readJson, writeJson } from '../../platform/disk/json.js';
import { withLock } from '../../platform/disk/lock.js';
import { DroverError, type Tolerance } from '../../platform/errors.js';
import { isSafeName, SAFE_NAME_RULE } from '../../platform/text/names.js';
import { list, text } from '../../platform/text/values.js';
import { isoTime } from '../../platform/time.js';
import { lockPath, plansPath } from '../project.js';

export const LEAD = 'lead';

const LimitsSchema = v.object({ task: v.optional(text), writes: v.optional(list), hides: v.optional(list) });

export type Limits = v.InferOutput<typeof LimitsSchema>;

const AgentSchema = v.object({
  name: v.optional(text),
  role: v.optional(text),
  /** What the agent is good at. */
  can: v.optional(list),
  /** Set for the agents that drover launches. */
  runtime: v.optional(text),
  /** The task that the agent took last, which it may since have finished. */
  task: v.optional(text),
  /** The agent's last run. An agent with a run and no `runtime` was spawned to find its own work. */
  run: v.optional(text),
  /** The defaults with which `agent spawn` starts this agent. */
  spawn: v.optional(v.object({ runtime: v.optional(text), model: v.optional(text) })),
  /** The agent's one-line status. */
  say: v.optional(text),
  /** The limits of the agent's task or role, stored here since hooks have no time to compute them. */
  limits: v.optional(LimitsSchema),
  joined: v.optional(text),
});

export type Agent = v.InferOutput<typeof AgentSchema> & { name: string };

export function readAgent(root: string, name: string): Agent | undefined {
  const stored = isSafeName(name) ? readJson(agentPath(root, name), v.looseObject(AgentSchema.entries)) : undefined;
  return stored && { ...stored, name };
}

export function agentNames(root: string): string[] {
  return listJson(plansPath(root, 'agents')).filter(isSafeName).sort();
}

export function listAgents(root: string, tolerating: Tolerance = (read) => read()): Agent[] {
  return agentNames(root).flatMap((name) => tolerating(() => readAgent(root, name)) ?? []);
}

export function agentExists(root: string, name: string): boolean {
  return isSafeName(name) && statOf(agentPath(root, name)) !== undefined;
}

/** Changes an agent's record, making it if need be. An undefined value removes its key. */
export function updateAgent(root: string, name: string, changes: Partial<Agent>): Promise<Agent> {
  return withLock(lockPath(root, `agent-${name}`), () => {
    const known = readAgent(root, name);
    const agent = { name, joined: isoTime(), ...known, ...changes };
    if (!known || Object.entries(changes).some(([key, value]) => value !== known[key as keyof Agent])) {
      writeJson(agentPath(root, name), agent);
    }
    return agent;
  });
}

export function isLaunched(root: string, name: string): boolean {
  return readAgent(root, name)?.runtime !== undefined;
}

export function checkAgentName(name: string): string {
  if (isSafeName(name)) return name;
  throw new DroverError('usage', `${JSON.stringify(name)} cannot name an agent`, `Use ${SAFE_NAME_RULE}.`);
}

export function agentPath(root: string, name: string): string {
  return plansPath(root, 'agents', `${name}.json`);
}
