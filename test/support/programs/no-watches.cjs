// Preloaded with --require, it makes file watching fail as $NO_WATCHES says. `all` and `tasks` refuse new watches, as
// Linux does when it has none left. `later` breaks every watch once it is open, as macOS does when it has too many.
const fs = require('node:fs');

const { watch } = fs;
const how = process.env.NO_WATCHES;
const errorWith = (code) => Object.assign(new Error(`${code}: watch`), { code });

fs.watch = (path, ...rest) => {
  if (how === 'all' || (how === 'tasks' && path.endsWith('/tasks'))) throw errorWith('ENOSPC');

  const watcher = watch(path, ...rest);
  if (how === 'later')
    setImmediate(() => {
      watcher.close();
      watcher.emit('error', errorWith('EMFILE'));
    });
  return watcher;
};

require('node:module').syncBuiltinESMExports();
