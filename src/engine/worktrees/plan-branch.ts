/** The steps of a plan with a `branch` see that branch as the target. Everything else about landing is the same. */

import { gitFailure, resolveCommit, tryGit } from '../../platform/git/git.js';
import { readConfig } from '../../records/config/config.js';
import type { Config } from '../../records/config/schema.js';
import { openGraph } from '../../records/tasks/backlog.js';
import type { Graph } from '../../records/tasks/graph.js';
import { collectorOf } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Engine } from '../engine.js';
import { targetTip } from './target.js';

export function configFor(config: Config, graph: Graph, task: Task | undefined): Config {
  const branch = task && (task.lands_on ?? collectorOf(graph, task)?.branch);
  if (branch === undefined || branch === config.target) return config;
  // The project's approval, squash and push apply once, to the plan as a whole.
  return { ...config, target: branch, land: { ...config.land, mode: 'local', approve: false, squash: false } };
}

export function engineOn(engine: Engine, id: string): Engine {
  const graph = openGraph(engine.root);
  return { ...engine, config: configFor(engine.config, graph, graph.get(id)) };
}

/** The tip of the branch that a task lands on. A plan's is begun here, from what that plan lands on in its turn. */
export async function ensureTarget(root: string, config: Config, graph: Graph, task: Task): Promise<string> {
  const plan = task.lands_on === undefined ? collectorOf(graph, task) : undefined;
  return plan && plan.branch !== readConfig(root).target
    ? ensurePlanBranch(root, graph, plan)
    : targetTip(root, config);
}

export async function ensurePlanBranch(root: string, graph: Graph, plan: Task): Promise<string> {
  const ref = `refs/heads/${plan.branch}`;
  const tip = await resolveCommit(root, ref);
  if (tip) return tip;

  const args = ['update-ref', ref, await ensureTarget(root, readConfig(root), graph, plan), ''];
  const result = await tryGit(root, args);
  // Two steps may begin at once.
  const made = await resolveCommit(root, ref);
  if (made) return made;
  throw gitFailure(root, args, result);
}
