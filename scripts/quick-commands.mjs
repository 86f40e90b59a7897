/**
 * The commands that agents call all the time. Each gets a bundle of its own, since loading code is most of its cost,
 * and these lines are run at build time so that V8 has compiled what they use.
 */
export const QUICK_COMMANDS = {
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
