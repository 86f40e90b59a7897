import { expect, test } from 'vitest';
import { LAYOUTS, makeLayout } from './layouts.js';

const HOSTILE = `
[user]
  name = Tester
  email = tester@example.invalid
[color]
  ui = always
  diff = always
[column]
  ui = always
[core]
  abbrev = 4
  autocrlf = input
  safecrlf = true
  ignoreStat = true
  logAllRefUpdates = false
  commentChar = D
  splitIndex = true
  untrackedCache = true
  pager = false
  editor = false
[commit]
  cleanup = strip
  verbose = true
[diff]
  external = false
  noprefix = true
  relative = true
  orderFile = missing
  renames = copies
  ignoreSubmodules = all
[format]
  pretty = oneline
[i18n]
  logOutputEncoding = UTF-16
[log]
  decorate = full
  follow = true
  showSignature = true
[merge]
  ff = false
  autoStash = true
  verifySignatures = true
  conflictStyle = zdiff3
[pull]
  twohead = ours
[branch]
  autoSetupMerge = always
[branch "trunk"]
  mergeOptions = --no-ff --squash
[rerere]
  enabled = true
[status]
  branch = true
  showUntrackedFiles = no
[submodule]
  recurse = true
[trailer]
  separators = "#"
[grep]
  patternType = fixed
`;

test.each(Object.keys(LAYOUTS))(
  'a conflict, a failed gate and an undo under a hostile git config, in the layout %s',
  async (layout) => {
    const manifest = JSON.stringify({ scripts: { test: 'true' } });
    const { user, state } = makeLayout(layout, { 'package.json': manifest, '.gitignore': '.env\n', list: 'start\n' });
    user.write('.env', 'A=1\n');
    user.env = { GIT_CONFIG_GLOBAL: user.write(`${user.outside}/gitconfig`, HOSTILE), GIT_LITERAL_PATHSPECS: '1' };

    const { target, gates, suggestions } = await user.json('init');
    expect([target, gates, suggestions[0].value]).toEqual(['trunk', { test: 'npm test' }, ['.env']]);
    state.configure({ gates: { test: 'test -f .env && ! test -f bad' }, worktree: { copy: ['.env'] } });

    const [one, two] = [user.flag('one'), user.flag('two')];
    state.task('one', { run: `${one.raise}; ${two.wait}; echo one >> list` });
    state.task('two', { run: `${two.raise}; ${one.wait}; echo two >> list` });
    state.task('fixes', { run: `printf 'é\\r\\n' > 'né e'; if test -f bad; then rm bad; else touch bad; fi` });
    const { status, err } = await user.run();
    expect(status, err).toBe(0);
    expect(
      state
        .events('task.returned')
        .map(({ kind }) => kind)
        .sort(),
    ).toEqual(['conflict', 'gate']);
    expect([user.lines('list').sort(), user.exists('né e')]).toEqual([['one', 'start', 'two'], true]);

    await user.json('undo', 'fixes');
    expect((await user.run()).status).toBe(0);
    expect([user.exists('né e'), user.git('status', '--porcelain', '--', ':!.plans')]).toEqual([false, '']);
  },
);
