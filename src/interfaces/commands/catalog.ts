import type { Command, Group } from '../definition/define.js';
import { loadGroup } from '../definition/define.js';

const RUNNING = 'Running';
const RECORDS = 'Records';
const AT_WORK = 'For an agent at work';
const LOOKING_BACK = 'Looking back';
const REACHING_OUT = 'Reaching out';

/** By first word. Each is loaded only when it is called, since agents call drover hundreds of times a task. */
export const GROUPS: Record<string, Group> = {
  init: { section: RUNNING, summary: 'Set drover up in this repository', load: () => import('./running/init.js') },
  run: { section: RUNNING, summary: 'Start ready tasks and land their work', load: () => import('./running/run.js') },
  watch: { section: RUNNING, summary: 'Stay up, and follow the files', load: () => import('./running/watch.js') },
  stop: {
    section: RUNNING,
    summary: 'End all that drover started, and keep the work',
    load: () => import('./running/stop.js'),
  },
  board: {
    section: RUNNING,
    summary: 'See and steer the swarm on one screen',
    load: () => import('./running/board.js'),
  },
  status: {
    section: RUNNING,
    summary: 'Show who is working and what needs you',
    load: () => import('./running/status.js'),
  },
  demo: {
    section: RUNNING,
    summary: 'Watch a plan run in a small repository',
    load: () => import('./running/demo.js'),
  },
  plan: {
    section: RECORDS,
    summary: 'Draft, check and apply plans, and keep templates',
    load: () => import('./records/plan.js'),
    loadRest: async () => ({
      commands: [
        ...(await import('./running/planning.js')).commands,
        ...(await import('./records/templates.js')).commands,
      ],
    }),
  },
  task: {
    section: RECORDS,
    summary: 'Add, list, change and take tasks',
    load: () => import('./records/task.js'),
    loadRest: async () => ({
      commands: [...(await import('./records/review.js')).commands, ...(await import('./records/order.js')).commands],
    }),
  },
  claim: { section: RECORDS, summary: 'Reserve paths and resources', load: () => import('./records/claim.js') },
  mail: { section: RECORDS, summary: 'Send and read messages', load: () => import('./records/mail.js') },
  agent: { section: RECORDS, summary: 'Start, watch and steer agents', load: () => import('./records/agent.js') },
  queue: { section: RECORDS, summary: 'See and steer what waits to land', load: () => import('./records/queue.js') },
  memory: {
    section: RECORDS,
    summary: 'Record and search what was learned',
    load: () => import('./records/memory.js'),
  },
  state: { section: RECORDS, summary: 'Share versioned values', load: () => import('./records/state.js') },
  config: { section: RECORDS, summary: 'Read and change settings', load: () => import('./records/config.js') },
  prime: {
    section: AT_WORK,
    summary: 'Print your task, its context and the rules',
    load: () => import('./at-work/prime.js'),
  },
  done: { section: AT_WORK, summary: 'Submit your work', load: () => import('./at-work/done.js') },
  ask: { section: AT_WORK, summary: 'Ask a question and hold your task', load: () => import('./at-work/ask.js') },
  say: { section: AT_WORK, summary: 'Set your one-line status', load: () => import('./at-work/say.js') },
  handoff: { section: AT_WORK, summary: 'Go on in a fresh context', load: () => import('./at-work/handoff.js') },
  hook: { section: AT_WORK, summary: "Answer a runtime's or git's hook", load: () => import('./at-work/hook.js') },
  mcp: {
    section: AT_WORK,
    summary: 'Serve these commands over MCP',
    load: () => import('./at-work/mcp.js').then(({ mcpOver }) => ({ commands: [mcpOver(loadAllCommands)] })),
  },
  log: { section: LOOKING_BACK, summary: 'Show who did what', load: () => import('./looking-back/log.js') },
  diff: {
    section: LOOKING_BACK,
    summary: "Show a task's code, or what has changed in the plans",
    load: () => import('./looking-back/diff.js'),
  },
  undo: {
    section: LOOKING_BACK,
    summary: 'Revert a landing, or restore a worktree or task',
    load: () => import('./looking-back/undo.js'),
  },
  stats: {
    section: LOOKING_BACK,
    summary: 'Show cost, cycle time and first-pass rate',
    load: () => import('./looking-back/stats.js'),
  },
  doctor: {
    section: LOOKING_BACK,
    summary: 'Check the set-up, and clear leftovers',
    load: () => import('./looking-back/doctor.js'),
  },
  import: {
    section: REACHING_OUT,
    summary: "Add another tool's tasks",
    load: () => import('./reaching-out/import.js'),
  },
  export: {
    section: REACHING_OUT,
    summary: 'Write all tasks as beads, JSON, CSV or Markdown',
    load: () => import('./reaching-out/export.js'),
  },
  repo: {
    section: REACHING_OUT,
    summary: 'Keep several repositories in one workspace',
    load: () => import('./reaching-out/repo.js'),
  },
  sync: {
    section: REACHING_OUT,
    summary: 'Exchange the plans with a git remote',
    load: () => import('./reaching-out/sync.js'),
  },
  commons: {
    section: REACHING_OUT,
    summary: 'Share a wanted board with other teams',
    load: () => import('./reaching-out/commons.js'),
  },
  proxy: {
    section: REACHING_OUT,
    summary: 'Let agents use services without their credentials',
    load: () => import('./reaching-out/proxy.js'),
  },
  completion: {
    section: REACHING_OUT,
    summary: 'Complete these commands in bash, zsh or fish',
    load: () =>
      import('./reaching-out/completion.js').then(({ completionOver }) => ({ commands: [completionOver(GROUPS)] })),
  },
};

export async function loadAllCommands(): Promise<Command[]> {
  return (await Promise.all(Object.values(GROUPS).map(loadGroup))).flat();
}
