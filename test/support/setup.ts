// Every test process gets a temporary HOME and a PATH of named tools, so no agent CLI on this machine is ever found.
import { existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

const TOOLS =
  `awk basename bash cat chmod cp cut dirname env git grep head ln ls mkdir mv npm ps rm script sed setsid sh sleep sort
  tail tmux touch tr uname wc`.split(/\s+/);

// Codex will not keep its helpers under the system's temporary folder, and its sandbox lets commands write there.
const home = realpathSync(mkdtempSync(join(process.env.AGENTS_FOLDER ?? tmpdir(), 'test-')));
// A socket's path must be short.
const sockets = mkdtempSync(join(tmpdir(), 'tmux-'));
const tools = join(home, 'tools');
mkdirSync(tools);
mkdirSync(join(home, 'tmp'));
symlinkSync(process.execPath, join(tools, 'node'));
for (const tool of TOOLS) {
  const found = (process.env.PATH ?? '').split(':').find((folder) => existsSync(join(folder, tool)));
  if (found) symlinkSync(realpathSync(join(found, tool)), join(tools, tool));
}
writeFileSync(join(home, '.gitconfig'), '[user]\nname = Tester\nemail = tester@example.invalid\n[gc]\nauto = 0\n');

const find = (...names) =>
  names
    .flatMap((name) => `${process.env.PATH}:/usr/sbin`.split(':').map((folder) => join(folder, name)))
    .find(existsSync);
/** The tests' PATH, with the programs that the sandbox needs. */
function sandboxPath() {
  const programs = ['bwrap', 'socat', 'rg', 'which'];
  if (!programs.every((name) => find(name))) return undefined;
  const folder = join(home, 'sandbox-tools');
  mkdirSync(folder);
  for (const name of programs) symlinkSync(realpathSync(find(name)), join(folder, name));
  return `${tools}:${folder}`;
}
// A test that needs one of these is skipped without it. CI installs them all.
const optional = {
  BROWSER_PATH: find('chromium', 'chromium-browser', 'google-chrome'),
  MARIADB_SERVER: find('mariadbd'),
  MARIADB_CLIENT: find('mariadb'),
  // A version manager's shim would need more than these tests' PATH.
  PYTHON_PROGRAM: existsSync('/usr/bin/python3') ? '/usr/bin/python3' : find('python3'),
  ZSH_PATH: find('zsh'),
  FISH_PATH: find('fish'),
  SSH_AGENT_PATH: find('ssh-agent'),
  OPENSSL_PATH: find('openssl'),
  SANDBOX_PATH: sandboxPath(),
};

const original = { ...process.env };
const replaceEnvironment = (variables) => {
  for (const name of Object.keys(process.env))
    if (!/^(VITEST|AGENTS_FOLDER|SAMPLES_FOLDER|LONG_TESTS)/.test(name)) delete process.env[name];
  Object.assign(process.env, variables);
};
replaceEnvironment({
  HOME: home,
  TMPDIR: join(home, 'tmp'),
  TMUX_TMPDIR: sockets,
  TERM: 'xterm-256color',
  PATH: tools,
  LANG: 'C.UTF-8',
  GIT_CONFIG_NOSYSTEM: '1',
  ...Object.fromEntries(Object.entries(optional).filter(([, path]) => path)),
});

afterAll(() => {
  replaceEnvironment(original);
  for (const folder of [home, sockets]) rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
});
