/** The binary. It loads the smallest bundle that has the command, with the code that V8 compiled at build time. */
import { existsSync, readFileSync } from 'node:fs';
import { Script } from 'node:vm';

const words = process.argv.slice(2);
const folder = `${import.meta.dirname}/bundles`;

// The small bundles have short names in their stacks.
const isQuick = /^[a-z]+$/.test(words[0] ?? '') && !process.env.DROVER_DEBUG && existsSync(`${folder}/${words[0]}.cjs`);
const filename = `${folder}/${isQuick ? words[0] : 'all'}.cjs`;

// Another version of Node refuses the compiled code and compiles the source, which is only slower.
const cachedData = existsSync(`${filename}.cache`) ? readFileSync(`${filename}.cache`) : undefined;
const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData });
const { main }: typeof import('./main.js') = script.runInThisContext()(require, folder);

main(words).then((status) => process.exit(status));
