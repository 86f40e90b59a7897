const edit = (path) => ({ hook_event_name: 'PreToolUse', tool_name: 'Edit', tool_input: { file_path: path } });

/**
 * The commands that agents call all the time. Each gets a bundle of its own, since loading code is most of its cost,
 * and these lines are run at build time so that V8 has compiled what they use. A pair is a line and its input.
 */
export const QUICK_COMMANDS = {
  claim: [
    'add src/a.ts docs/** --as ada',
    'add lib/*.{js,ts} --as bob --json',
    'check b.ts --as bob',
    'list',
    'release --as ada',
  ],
  mail: ['send human -s Hello -m There --as ada', 'send ada -s Again --json', 'inbox', 'read'],
  hook: [
    ['claude --as ada', edit('src/a.ts')],
    ['claude --as ada', edit('src/a.ts')],
    ['claude --as bob', edit('src/a.ts')],
    ['claude --as bob', edit('src/b.ts')],
    ['claude --as bob', { hook_event_name: 'PostToolUse' }],
  ],
  state: ['set key 1', 'get key'],
  say: ['Working --as ada'],
  prime: ['--as ada'],
  status: ['--json'],
  done: ['--help'],
  queue: ['list'],
  run: ['--help'],
  watch: ['--help'],
  task: [
    'add First --id first --files src/**',
    'add Second --needs first --json',
    'list --ready --json',
    'list',
    'set first priority=1',
    'take first --as ada',
    'note first Begun',
    'show first',
    'release first --as ada',
    'take --json',
  ],
};
