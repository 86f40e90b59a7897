/**
 * `.claude/swarm-status.json`, for monitors. It is derived, and nothing reads it back. Some monitors read `agents`
 * by name, and others a list of `phases`, for which each plan is one phase and each of its tasks one agent.
 */
import { basename, join } from 'node:path';
import { readCache, writeCache } from '../../platform/disk/files.js';
import { groupBy, unique } from '../../platform/text/lists.js';
import { isRecord } from '../../platform/text/values.js';
import { isoTime } from '../../platform/time.js';
import { STATUS_FILE } from '../../records/project.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Snapshot } from '../rules/snapshot.js';
import { countTasks, workersOf } from './report.js';

type PhaseStatus = 'pending' | 'running' | 'completed' | 'failed';
type Phase = { id: string; name: string; status: PhaseStatus; agents: object[] };

/** The file is rewritten often, so a large backlog shows its most pressing tasks only. */
const MOST_TASKS = 200;
const PRESSING: PhaseStatus[] = ['running', 'failed', 'pending', 'completed'];
const PHASE_STATUS: Partial<Record<Task['status'], PhaseStatus>> = {
  in_progress: 'running',
  review: 'running',
  landing: 'running',
  done: 'completed',
  failed: 'failed',
  invalid: 'failed',
};

export function refreshStatusFile(root: string, snapshot: Snapshot): void {
  const path = join(root, STATUS_FILE);
  const stored = readCache(path);
  const counts = countTasks({ ...snapshot, scope: undefined });
  const isComplete = counts.total > 0 && counts.done + counts.cancelled === counts.total;
  const phases = phasesOf(snapshot);
  const current =
    phases.find(({ status }) => status === 'running') ??
    phases.find(({ status }) => status !== 'completed') ??
    phases.at(-1);

  const resting = [...snapshot.agents.values()].map(({ name, task = '', joined }) => {
    const status = snapshot.backlog.get(task)?.status;
    const shown = status === 'done' ? 'completed' : status === 'failed' ? status : 'idle';
    return [name, { status: shown, last_update: joined }];
  });
  // To the minute, or every heartbeat would rewrite the file.
  const working = workersOf(snapshot).map(({ agent, task, last_update }) => [
    agent,
    { status: 'working', task, last_update: last_update?.replace(/[\d.]+Z$/, '00Z') },
  ]);

  const status = {
    swarm_id: basename(root),
    project: basename(root),
    branch: snapshot.config.target,
    task: current?.name ?? '',
    started: isRecord(stored) && typeof stored.started === 'string' ? stored.started : isoTime(),
    phase: counts.in_progress + counts.landing > 0 ? 'implementing' : isComplete ? 'completed' : 'idle',
    counts,
    agents: Object.fromEntries([...resting, ...working]),
    currentPhaseId: current?.id ?? null,
    phases,
  };

  if (isRecord(stored) && JSON.stringify({ ...stored, updatedAt: undefined }) === JSON.stringify(status)) return;
  writeCache(path, { ...status, updatedAt: isoTime() }, 2);
}

function phasesOf({ backlog, config }: Snapshot): Phase[] {
  const phaseOf = (task: Task): PhaseStatus => PHASE_STATUS[task.status] ?? 'pending';
  const leaves = backlog.tasks.filter((task) => task.status !== 'cancelled' && backlog.children(task.id).length === 0);
  const byPhase = groupBy(leaves, phaseOf);
  const shown = new Set(PRESSING.flatMap((status) => byPhase.get(status) ?? []).slice(0, MOST_TASKS));

  return unique(leaves.filter((task) => shown.has(task)).map(({ parent }) => parent)).map((parent) => {
    const members = leaves.filter((task) => task.parent === parent);
    return {
      id: parent ?? 'tasks',
      name: parent === undefined ? 'Tasks' : (backlog.get(parent)?.title ?? parent),
      status: PRESSING.find((status) => members.some((task) => phaseOf(task) === status)) ?? 'pending',
      agents: members
        .filter((task) => shown.has(task))
        .map((task) => ({
          id: task.id,
          name: task.title,
          status: phaseOf(task),
          subagentType: task.role ?? (task.run ? 'shell' : (task.runtime ?? config.runtime)),
        })),
    };
  });
}
