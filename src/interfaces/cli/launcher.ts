/** The binary. It loads the bundle with the code that V8 compiled at build time, which halves a command's cost. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';

const bundle = join(import.meta.dirname, 'cli.cjs');

function readCompiled(): Buffer | undefined {
  try {
    return readFileSync(`${bundle}.cache`);
  } catch {
    return undefined;
  }
}

// Another version of Node refuses the compiled code and compiles the source, which is only slower.
const script = new Script(readFileSync(bundle, 'latin1'), { filename: bundle, cachedData: readCompiled() });
const { main }: typeof import('./main.js') = script.runInThisContext()(require, import.meta.dirname);

main(process.argv.slice(2)).then((status) => process.exit(status));
