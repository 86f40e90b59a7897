import { type Command, type Group, loadGroup } from '../definition/define.js';

/** The groups that help lists under one heading. */
type Section = Record<string, Omit<Group, 'section'>>;

const RUNNING: Section = {
  init: { summary: 'Set drover up in this repository', load: () => import('./running/init.js') },
  run: { summary: 'Start ready tasks and land their work', load: () => import('./running/run.js') },
  watch: { summary: 'Stay up, and follow the files', load: () => import('./running/watch.js') },
  stop: { summary: 'End all that drover started, and keep the work', load: () => import('./running/stop.js') },
  resume: { summary: 'Lift the pause of a runtime', load: () => import('./running/resume.js') },
  board: { summary: 'See and steer the swarm on one screen', load: () => import('./running/board.js') },
  status: { summary: 'Show who is working and what needs you', load: () => import('./running/status.js') },
  demo: { summary: 'Watch a plan run in a small repository', load: () => import('./running/demo.js') },
  uninstall: { summary: 'Take drover out of this repository', load: () => import('./running/uninstall.js') },
};

const RECORDS: Section = {
  plan: {
    summary: 'Draft, check and apply plans, and keep templates',
    load: () => import('./records/plan.js'),
    loadRest: () => loadTogether(import('./running/planning.js'), import('./records/templates.js')),
  },
  task: {
    summary: 'Add, list, change and take tasks',
    load: () => import('./records/task.js'),
    loadRest: () => loadTogether(import('./records/review.js'), import('./records/order.js')),
  },
  claim: { summary: 'Reserve paths and resources', load: () => import('./records/claim.js') },
  mail: { summary: 'Send and read messages', load: () => import('./records/mail.js') },
  agent: { summary: 'Start, watch and steer agents', load: () => import('./records/agent.js') },
  queue: { summary: 'See and steer what waits to land', load: () => import('./records/queue.js') },
  memory: { summary: 'Record and search what was learned', load: () => import('./records/memory.js') },
  state: { summary: 'Share versioned values', load: () => import('./records/state.js') },
  config: { summary: 'Read and change settings', load: () => import('./records/config.js') },
};

const AT_WORK: Section = {
  prime: { summary: 'Print your task, its context and the rules', load: () => import('./at-work/prime.js') },
  done: { summary: 'Submit your work', load: () => import('./at-work/done.js') },
  ask: { summary: 'Ask a question and hold your task', load: () => import('./at-work/ask.js') },
  say: { summary: 'Set your one-line status', load: () => import('./at-work/say.js') },
  handoff: { summary: 'Go on in a fresh context', load: () => import('./at-work/handoff.js') },
  hook: { summary: "Answer a runtime's or git's hook", load: () => import('./at-work/hook.js') },
  mcp: {
    summary: 'Serve these commands over MCP',
    load: () => import('./at-work/mcp.js').then(({ mcpOver }) => ({ commands: [mcpOver(loadAllCommands)] })),
  },
};

const LOOKING_BACK: Section = {
  log: { summary: 'Show who did what', load: () => import('./looking-back/log.js') },
  diff: {
    summary: "Show a task's code, or what has changed in the plans",
    load: () => import('./looking-back/diff.js'),
  },
  undo: { summary: 'Revert a landing, or restore a worktree or task', load: () => import('./looking-back/undo.js') },
  stats: { summary: 'Show cost, cycle time and first-pass rate', load: () => import('./looking-back/stats.js') },
  doctor: { summary: 'Check the set-up, and clear leftovers', load: () => import('./looking-back/doctor.js') },
};

const REACHING_OUT: Section = {
  import: { summary: "Add another tool's tasks", load: () => import('./reaching-out/import.js') },
  export: {
    summary: 'Write all tasks as beads, JSON, CSV or Markdown',
    load: () => import('./reaching-out/export.js'),
  },
  repo: { summary: 'Keep several repositories in one workspace', load: () => import('./reaching-out/repo.js') },
  sync: { summary: 'Exchange the plans with a git remote', load: () => import('./reaching-out/sync.js') },
  commons: { summary: 'Share a wanted board with other teams', load: () => import('./reaching-out/commons.js') },
  proxy: {
    summary: 'Let agents use services without their credentials',
    load: () => import('./reaching-out/proxy.js'),
  },
  completion: {
    summary: 'Complete these commands in bash, zsh or fish',
    load: () =>
      import('./reaching-out/completion.js').then(({ completionOver }) => ({ commands: [completionOver(GROUPS)] })),
  },
};

/** Commands by first word. A group loads only when it is called, since agents call drover hundreds of times a task. */
export const GROUPS: Record<string, Group> = Object.fromEntries([
  ...underHeading('Running', RUNNING),
  ...underHeading('Records', RECORDS),
  ...underHeading('For an agent at work', AT_WORK),
  ...underHeading('Looking back', LOOKING_BACK),
  ...underHeading('Reaching out', REACHING_OUT),
]);

export async function loadAllCommands(): Promise<Command[]> {
  return (await Promise.all(Object.values(GROUPS).map(loadGroup))).flat();
}

function underHeading(section: string, groups: Section): [string, Group][] {
  return Object.entries(groups).map(([name, group]) => [name, { section, ...group }]);
}

async function loadTogether(...files: ReturnType<Group['load']>[]): ReturnType<Group['load']> {
  return { commands: (await Promise.all(files)).flatMap(({ commands }) => commands) };
}
