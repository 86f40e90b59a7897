// Makes dist/: the binary (drover.cjs), the bundles that it loads, their compiled code, and the library.
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { QUICK_COMMANDS } from './quick-commands.mjs';

/** The programs that drover starts beside itself. */
const PROGRAMS = {
  relink: 'cli/relink.ts',
  acp: 'acp/main.ts',
  sandbox: 'sandbox/outside.ts',
  'sandbox-inside': 'sandbox/inside.ts',
  relay: 'sandbox/relay-client.ts',
};

const YAML_FUNCTIONS = ['isMap', 'isNode', 'isScalar', 'parseDocument', 'visit'];

/** What would be loaded at start-up and is seldom or never used, by importer. */
const REPLACEMENTS = [
  {
    importer: 'src/platform',
    name: 'yaml',
    code: `let yaml; ${YAML_FUNCTIONS.map((name) => `export const ${name} = (...args) => (yaml ??= require('bundle:_yaml')).${name}(...args);`).join('')}`,
  },
  {
    importer: 'src/platform',
    name: 'simple-git',
    code: "let git; export const simpleGit = (options) => (git ??= require('bundle:_git')).simpleGit(options);",
  },
  {
    importer: 'src/platform',
    name: 'unbash',
    code: "export const parse = (text) => require('bundle:_shell').parse(text);",
  },
  {
    importer: 'src/platform',
    name: 'markdown-it',
    code: "export default function (preset) { return new (require('bundle:_markdown').MarkdownIt)(preset); }",
  },
  // Every git command can reach this file, so all of execa would be in the bundles of `claim` and `hook`.
  {
    importer: 'platform/git/stale-locks',
    name: 'execa',
    code: "export const execa = (...args) => require('bundle:_execa').execa(...args);",
  },
  { importer: 'src/platform', name: 'undici', code: "module.exports = require('bundle:_undici');" },
  {
    importer: 'gray-matter',
    name: 'js-yaml',
    code: 'exports.safeLoad = exports.safeDump = () => { throw new Error("unused"); };',
  },
  {
    importer: 'interfaces/board',
    name: './screen.js',
    code: 'export const loadScreen = async () => (await require("module:screen")).loadScreen();',
  },
  // Ink draws nothing where CI is set, even on a terminal.
  { importer: 'node_modules/ink', name: 'is-in-ci', code: 'export default false;' },
  { importer: 'node_modules/ink', name: './devtools.js', code: '' },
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

/** Leaves every other command out of a quick command's bundle, and with them all that `take` needs for a remote. */
const only = (name) => ({
  name: 'only',
  setup(bundler) {
    bundler.onResolve({ filter: /agents\/take\.js$/ }, ({ kind }) =>
      kind === 'dynamic-import' ? { path: 'take', namespace: 'apart' } : undefined,
    );
    bundler.onLoad({ filter: /^take$/, namespace: 'apart' }, () => ({
      contents: `import { DroverError } from './src/platform/errors.ts';
        export const takeAnywhere = (...args) => require('bundle:_take').takeAnywhere(...args).catch((error) => {
          throw error.name === 'DroverError' ? new DroverError(error.code, error.reason, error.hint, error.place) : error;
        });`,
      resolveDir: '.',
    }));
    bundler.onResolve({ filter: /^\./ }, ({ importer, kind, path }) => {
      const isOther = importer.endsWith('catalog.ts') && !path.endsWith(`/${name}.js`);
      // What a feature loads on demand, it needs only to act, which `status` never does.
      const isUnused = isOther || (name === 'status' && importer.includes('/features/'));
      return isUnused && kind === 'dynamic-import' ? { path, external: true } : undefined;
    });
  },
});

async function bundle(name, options) {
  const outfile = `dist/bundles/${name}.cjs`;
  await build({
    ...shared,
    entryPoints: ['src/interfaces/cli/main.ts'],
    outfile,
    external: ['bundle:*', 'module:*'],
    minify: true,
    lineLimit: 200,
    // The launcher evaluates this as one function expression.
    banner: { js: '(function (require, __dirname) { const module = { exports: {} };' },
    footer: { js: 'return module.exports; })' },
    ...options,
  });

  // The launcher reads Latin-1, which is quicker, and esbuild leaves other characters in regular expressions.
  const escapeCharacter = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  writeFileSync(outfile, readFileSync(outfile, 'utf8').replace(/[\u0080-\uffff]/g, escapeCharacter));
}

rmSync('dist', { recursive: true, force: true });
const quick = Object.keys(QUICK_COMMANDS);
// The same code as ES modules, from which what we do not use can be dropped.
const yaml = { contents: `export { ${YAML_FUNCTIONS} } from './node_modules/yaml/browser/index.js';`, resolveDir: '.' };

await Promise.all([
  bundle('all', { plugins: [replace], minify: false, minifyWhitespace: true }),
  bundle('_take', { entryPoints: ['src/features/agents/take.ts'], plugins: [replace] }),
  bundle('_git', {
    entryPoints: undefined,
    stdin: { contents: "export { simpleGit } from 'simple-git';", resolveDir: '.' },
  }),
  bundle('_execa', { entryPoints: undefined, stdin: { contents: "export { execa } from 'execa';", resolveDir: '.' } }),
  bundle('_shell', { entryPoints: undefined, stdin: { contents: "export { parse } from 'unbash';", resolveDir: '.' } }),
  bundle('_markdown', {
    entryPoints: undefined,
    stdin: { contents: "export { default as MarkdownIt } from 'markdown-it';", resolveDir: '.' },
  }),
  bundle('_undici', {
    entryPoints: undefined,
    stdin: { contents: "export { EnvHttpProxyAgent, fetch } from 'undici';", resolveDir: '.' },
  }),
  bundle('_yaml', { entryPoints: undefined, stdin: yaml }),
  // Ink awaits at its top level, which only an ES module can.
  build({
    ...shared,
    entryPoints: ['src/interfaces/board/screen.ts'],
    outfile: 'dist/bundles/screen.mjs',
    format: 'esm',
    minify: true,
    plugins: [replace],
    define: { 'process.env.NODE_ENV': '"production"' },
    banner: { js: 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);' },
  }),
  ...Object.entries(PROGRAMS).map(([name, source]) =>
    build({
      ...shared,
      entryPoints: [`src/interfaces/${source}`],
      outfile: `dist/${name}.cjs`,
      minify: true,
      // It finds programs of its own beside its source.
      external: ['@anthropic-ai/sandbox-runtime'],
    }),
  ),
  ...quick.map((name) => bundle(name, { plugins: [replace, only(name)] })),
  build({
    ...shared,
    entryPoints: ['src/interfaces/cli/launcher.ts'],
    banner: { js: '#!/usr/bin/env node' },
    outfile: 'dist/drover.cjs',
  }),
]);
chmodSync('dist/drover.cjs', 0o755);

for (const name of ['all', ...quick])
  execFileSync(process.execPath, ['scripts/compile.mjs', name], { stdio: 'pipe', env: {} });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], { stdio: ['ignore', 2, 2] });
