// Makes dist/: the binary (drover.cjs), the bundle that it loads, the bundle's compiled code, and the library.
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

/** What our dependencies load at start-up and we never use, by importer. Together it is a third of a command's time. */
const REPLACEMENTS = [
  {
    importer: 'gray-matter',
    name: 'js-yaml',
    code: 'exports.safeLoad = exports.safeDump = () => { throw new Error("unused"); };',
  },
  { importer: 'proper-lockfile', name: 'graceful-fs', code: 'module.exports = require("node:fs");' },
  // The next taker breaks a dead owner's lock anyway.
  { importer: 'proper-lockfile', name: 'signal-exit', code: 'module.exports = () => {};' },
];

const replace = {
  name: 'replace',
  setup(bundler) {
    for (const { importer, name, code } of REPLACEMENTS) {
      const filter = new RegExp(`^${name}$`);
      bundler.onResolve({ filter }, (args) =>
        args.importer.includes(importer) ? { path: name, namespace: 'replaced' } : undefined,
      );
      bundler.onLoad({ filter, namespace: 'replaced' }, () => ({ contents: code }));
    }
  },
};

const shared = {
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  format: 'cjs',
  define: { 'import.meta.dirname': '__dirname' },
  logLevel: 'error',
};

rmSync('dist', { recursive: true, force: true });

await build({
  ...shared,
  entryPoints: ['src/interfaces/cli/main.ts'],
  outfile: 'dist/cli.cjs',
  plugins: [replace],
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  // The launcher evaluates this as one function expression.
  banner: { js: '(function (require, __dirname) { const module = { exports: {} };' },
  footer: { js: 'return module.exports; })' },
});

// The launcher reads the bundle as Latin-1, which is quicker, and esbuild leaves other characters in regular expressions.
const escapeCharacter = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
writeFileSync('dist/cli.cjs', readFileSync('dist/cli.cjs', 'utf8').replace(/[\u0080-\uffff]/g, escapeCharacter));

await build({
  ...shared,
  entryPoints: ['src/interfaces/cli/launcher.ts'],
  outfile: 'dist/drover.cjs',
  banner: { js: '#!/usr/bin/env node' },
});
chmodSync('dist/drover.cjs', 0o755);

execFileSync(process.execPath, ['scripts/compile.mjs'], { stdio: ['ignore', 'ignore', 'inherit'], env: {} });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], { stdio: ['ignore', 2, 2] });
