/** Everything about one task, for when its card is opened. */

import { latestGate } from '../../engine/gates/run.js';
import { findQuestion } from '../../engine/lifecycle/questions.js';
import type { Charge } from '../../engine/reconciler/spending.js';
import { toDroverError } from '../../platform/errors.js';
import { readEvents } from '../../records/events/events.js';
import { readTask } from '../../records/tasks/backlog.js';
import { taskExists } from '../../records/tasks/stored/task-file.js';
import { detailTask, type TaskDetail } from '../../records/tasks/view.js';
import type { Findings } from '../../records/work/queue.js';
import { readEntry, readProgress } from '../../records/work/queue.js';
import { locate } from '../../records/workspace/repos.js';
import { diffOfTask } from '../history/diff.js';

export interface OpenCard extends Findings {
  task: TaskDetail;
  checklist: { done: number; total: number };
  question?: { id: string; from: string; text: string };
  /** What each run came to, and each time that the work was sent back. */
  attempts: { at: string; text: string }[];
  /** Of the runs that have ended. Absent where no runtime reported it. */
  cost_usd?: number;
  tokens: number;
  /** That of the gate which is testing it, or which failed it. */
  gate_log?: string;
  /** What is in the queue for it, so that an approval can be of just what was read. */
  commit?: string;
  patch: string;
}

const ATTEMPT_EVENTS = ['run.ended', 'task.returned', 'task.failed', 'task.landed'];
const LONGEST_PATCH = 500_000;

export async function openCard(root: string, id: string): Promise<OpenCard> {
  const there = taskExists(root, id) ? undefined : locate(root, id);
  if (there) {
    const card = await openCard(there.root, there.rest);
    return {
      ...card,
      task: { ...card.task, id },
      question: card.question && { ...card.question, id: `${there.name}:${card.question.id}` },
    };
  }

  const task = detailTask(root, id);
  const stored = readTask(root, id);
  const question = stored?.status === 'held' ? findQuestion(root, stored) : undefined;
  const boxes = [...task.body.matchAll(/^\s*[-*+] \[([ xX])\]/gm)].map(([, mark]) => mark !== ' ');
  const events: Charge[] = readEvents(root, 1000, ({ task: of, type }) => of === id && ATTEMPT_EVENTS.includes(type));
  const costs = events.flatMap(({ cost_usd }) => cost_usd ?? []);
  const entry = readEntry(root, id);
  const { outside, weakens } = (entry ?? events.findLast(({ type }) => type === 'task.landed') ?? {}) as Findings;
  const isAtGates = task.status === 'landing' && readProgress(root).stack.some((layer) => layer.task === id);

  return {
    task,
    checklist: { done: boxes.filter(Boolean).length, total: boxes.length },
    question: question && { id: question.id, from: question.from, text: question.body || question.subject },
    attempts: events.map(({ at, actor, text }) => ({ at, text: `${actor} ${text}` })),
    cost_usd: costs.length > 0 ? costs.reduce((sum, cost) => sum + cost) : undefined,
    tokens: events.reduce((sum, { input_tokens = 0, output_tokens = 0 }) => sum + input_tokens + output_tokens, 0),
    gate_log: isAtGates ? latestGate(root)?.output : task.failure?.kind === 'gate' ? task.failure.output : undefined,
    commit: entry?.commit,
    outside,
    weakens,
    patch: await patchOf(root, id),
  };
}

/** A worktree can go while it is being read, which is no reason to show nothing else. */
async function patchOf(root: string, id: string): Promise<string> {
  const { patch } = await diffOfTask(root, id).catch((error) => ({ patch: `(${toDroverError(error).message})` }));
  return patch.length > LONGEST_PATCH
    ? `${patch.slice(0, LONGEST_PATCH)}\n(\`drover diff ${id}\` has the rest.)`
    : patch;
}
