import { type Worker, workerStateOf } from '../../engine/reporting/report.js';
import { installCommitHook } from '../../engine/runs/launching/commit-hook.js';
import { observeRun } from '../../engine/runs/state.js';
import { findCheckout, primaryOf } from '../../platform/disk/checkout.js';
import { DroverError } from '../../platform/errors.js';
import { readHeartbeat } from '../../records/agents/activity.js';
import { type Agent, checkAgentName, isLaunched, listAgents, updateAgent } from '../../records/agents/agents.js';
import { record } from '../../records/events/events.js';
import { DROVER, HUMAN } from '../../records/project.js';
import { type Backlog, readBacklog } from '../../records/tasks/backlog.js';
import { keepsClaims } from '../../records/tasks/holding.js';

const RESERVED_NAMES = [HUMAN, DROVER, 'all'];

export interface AgentView extends Agent {
  /** `waiting` holds a task that is landing or held. */
  state: Worker['state'] | 'waiting';
  seen?: string;
}

/** Joining again changes only what is given. */
export async function joinAgent(
  root: string,
  cwd: string,
  { name, role, can }: Pick<Agent, 'name' | 'role' | 'can'>,
): Promise<Agent & { guarded: boolean }> {
  if (RESERVED_NAMES.includes(checkAgentName(name)) || isLaunched(root, name)) {
    throw new DroverError('exists', `the name ${name} is drover's own`, 'Choose another.');
  }

  const context = { root, actor: name };
  const agent = await updateAgent(root, name, { ...(role && { role: checkAgentName(role) }), ...(can && { can }) });
  record(context, { type: 'agent.joined', text: `joined${agent.role ? ` as ${agent.role}` : ''}` });

  const checkout = findCheckout(cwd);
  const isInProject = checkout !== undefined && primaryOf(checkout) === root;
  return { ...agent, guarded: isInProject && (await installCommitHook(context, checkout)) };
}

export function viewAgents(root: string): AgentView[] {
  return agentViews(root, readBacklog(root), listAgents(root));
}

export function agentViews(root: string, backlog: Backlog, agents: Agent[]): AgentView[] {
  const held = backlog.tasks.filter(keepsClaims);

  return agents.map((agent) => {
    const task = held.find(({ owner }) => owner === agent.name);
    const run = agent.run === undefined ? undefined : observeRun(root, agent.run);
    const state =
      run && !run.ended ? workerStateOf(run) : !task ? 'idle' : task.status === 'in_progress' ? 'working' : 'waiting';
    return { ...agent, task: task?.id, state, seen: readHeartbeat(root, agent.name)?.at };
  });
}
