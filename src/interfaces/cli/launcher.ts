/** The binary. It loads the smallest bundle that has the command, with the code that V8 compiled at build time. */
import { existsSync, readFileSync } from 'node:fs';
import { Script } from 'node:vm';

const folder = `${import.meta.dirname}/bundles`;

/** The loaded scripts by file name. The build saves their compiled code. */
export const scripts = new Map<string, Script>();

/** A bundle loads another, when it first needs it, as `bundle:NAME`, and gets a promise of `module:NAME`. */
export function load(name: string): typeof import('./main.js') {
  const filename = `${folder}/${name}.cjs`;
  // Another version of Node refuses the compiled code and compiles the source, which is only slower.
  const cachedData = existsSync(`${filename}.cache`) ? readFileSync(`${filename}.cache`) : undefined;
  const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData });
  scripts.set(filename, script);

  return script.runInThisContext()(resolve, folder);
}

function resolve(id: string): unknown {
  if (id.startsWith('bundle:')) return load(id.slice('bundle:'.length));
  if (!id.startsWith('module:')) return require(id);
  return import(require('node:url').pathToFileURL(`${folder}/${id.slice('module:'.length)}.mjs`).href);
}

// In the sandbox, commands are run outside it.
if (require.main === module && process.env.DROVER_RELAY) require(`${import.meta.dirname}/relay.cjs`);
else if (require.main === module) {
  const words = process.argv.slice(2);
  // The small bundles are minified, so DROVER_DEBUG uses the full bundle for readable stacks.
  const isQuick =
    /^[a-z]+$/.test(words[0] ?? '') && !process.env.DROVER_DEBUG && existsSync(`${folder}/${words[0]}.cjs`);
  // The other `task` commands need git, and are left out of its small bundle.
  const needsAll = words[0] === 'task' && !/^(add|list|show|set|take|release|note|retry|archive)$/.test(words[1] ?? '');
  load(isQuick && !needsAll ? String(words[0]) : 'all')
    .main(words)
    .then((status) => process.exit(status));
}
