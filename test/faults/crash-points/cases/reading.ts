// The commands that have no crash case, and why.

/** Commands that write no record, whatever their options. `reading.test.ts` runs each of these lines to check that. */
export const READING_LINES = [
  'status',
  'stats',
  'prime --as ada',
  'log',
  'completion bash',
  'plan list',
  'plan show feature',
  'task list --all',
  'task show t',
  'task graph',
  'task read t spec.md',
  'claim list --all',
  'claim check b --as ada',
  'mail inbox --as ada',
  'mail log',
  'agent list',
  'agent peek shell-1',
  'agent logs shell-1',
  'queue list',
  'memory search Learned',
  'state get key',
  'state list',
  'config get',
  'repo list',
  'commons browse',
  'commons profile',
];

/** Commands that no sweep can run to an end. Keep this short. */
export const EXEMPT = {
  mcp: {
    reason: 'A server, which ends only with its input. Each of its tools is a command that has its own entry.',
    coveredBy: 'test/interfaces/mcp.test.ts',
  },
  board: {
    reason: 'A screen or a web server, which stays up. It writes through commands that have their own cases.',
    coveredBy: 'test/interfaces/board.test.ts',
  },
  proxy: {
    reason: 'A server, which stays up.',
    coveredBy: 'test/bridges/credentials.test.ts',
  },
  'agent attach': {
    reason: 'It needs a terminal, and hands that to tmux until a person leaves.',
    coveredBy: 'test/engine/tmux.test.ts',
  },
  demo: {
    reason: 'Each run makes a new repository to throw away, and there does what `init` and `run` do.',
    coveredBy: 'test/engine/run.test.ts',
  },
};
