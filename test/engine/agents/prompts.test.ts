import { expect, test } from 'vitest';
import { entriesToAllow, isPermitted } from '../../../src/engine/runtimes/command-check.js';
import { commandsFor } from '../../../src/engine/runtimes/permissions.js';
import { makeProject } from '../../support/project.js';
import { promptOf, standInCli } from '../../support/stand-in-cli.js';

const KEEP_PROMPT = 'cat > "$DROVER_ROOT/../$DROVER_TASK.$DROVER_ATTEMPT"';

test.each([
  ['bats -r test/*.bats', 'bats test/one.bats', []],
  ['(cd web && PYTHONPATH=./src tox -e py)', 'PYTHONPATH=./src tox -e py -- one', []],
  ['npm test', 'npx vitest run "a; b" | tail -5 && ./scripts/lint.sh && drover diff a', []],
  ['npm test', 'npm test && npm publish', ['npm publish']],
  ['npm test', 'git push origin HEAD; drover config set gates.test true', ['git push', 'drover config']],
  ['docker compose run test', 'docker push image', ['docker push']],
  ['make release', 'make release', []],
])('with the gate %s, `%s` lacks %j', (gate, command, lacking) => {
  const commands = commandsFor({ permissions: 'project', worktree: {} }, { gates: [gate], own: [], hasTask: true });
  expect(entriesToAllow(command, commands)).toEqual(lacking);
});

test.each([
  ['for f in *.js; do wc -l $f; done', true],
  ['FOO=1 timeout 20 node -e "$(git --no-pager show HEAD:a.js)" > out.log 2>&1', true],
  ["cd test && git status && sed -n '/^a/p' one.js", true],
  ['S=/tmp/scratch; cat > $S/a.py <<END\nprint({"a": 1})\nEND\npython3 "$S/a.py"', true],
  ['cd /tmp/scratch; echo x > a.md; cd - >/dev/null', true],
  ['git tag | tail -3; t=$(git describe --tags); git log $t..HEAD', true],
  ['for t in a; do git tag $t; done', false],
  ['echo $(git push)', false],
  ['cat <<END\n$(curl x)\nEND', false],
  ['rm -rf "$(pwd)/../other"', false],
  ['S=a; S=/etc; rm -rf $S', false],
  ['for f in a; do rm -rf ~/$f; done', false],
  ['(cd a); rm -rf ../other', false],
  ['find /tmp -name x | xargs rm', false],
  ['git -C /tmp/main merge x', false],
  ['echo x > /etc/motd', false],
  ['cd; rm -rf *', false],
  ['if then', false],
])('the hook approves `%s`: %s', (command, isApproved) => {
  const commands = commandsFor({ permissions: 'project', worktree: {} }, { gates: [], own: [], hasTask: true });
  expect(isPermitted(command, { ...commands, folders: ['/tmp/work', '/tmp/scratch'] }, '/tmp/work', {})).toBe(
    isApproved,
  );
});

test('what the user allows is not denied, and the narrow list has only git, drover and the gates', () => {
  const wish = { gates: ['npm test', 'ls *.js'], own: ['Bash(git push:*)'], hasTask: true };
  expect(commandsFor({ permissions: 'project', worktree: {} }, wish).deny).not.toContain('git push');
  const { allow } = commandsFor({ permissions: 'narrow', worktree: {} }, wish);
  expect(allow.filter((entry) => !/^(git|drover) /.test(entry))).toEqual(['npm test']);
});

test('a retry gets the failing lines and the whole log, on a tree that has the target merged in', async () => {
  const noise = 'seq 900 | sed "s/^/ok /"';
  const project = await makeProject((each) => ({
    gates: { test: `[ ! -e old ] || [ ! -e new ] || { ${noise}; echo "not ok 1 they clash"; ${noise}; false; }` },
    ...each.bot(`${KEEP_PROMPT}
if [ $DROVER_ATTEMPT = 1 ]; then touch old; ${each.flag('began').raise}; ${each.flag('moved').wait}; else git mv old mine && test -e new; fi`),
  }));
  project.task('a');
  const running = project.run();
  await project.flag('began').raised();
  project.commit({ new: '' });
  project.flag('moved').set();

  expect([(await running).status, project.exists('mine')]).toEqual([0, true]);
  const prompt = project.read('../a.2');
  expect(prompt).toMatch(/not ok 1 they clash.*The whole log is .*with trunk merged in/s);
  expect(prompt).not.toMatch(/^ok /m);
});

test('an agent that claims a file which has changed on the target is told to merge', async () => {
  const project = await makeProject((each) =>
    each.bot(`${each.flag('began').raise}; ${each.flag('moved').wait}
drover claim add README.md --wait > stale; drover claim add other > fresh`),
  );
  project.task('a');
  const running = project.run();
  await project.flag('began').raised();
  project.commit({ 'README.md': 'newer' });
  project.flag('moved').set();
  await running;
  expect([project.read('stale').includes('git merge trunk'), project.read('fresh').includes('merge')]).toEqual([
    true,
    false,
  ]);
});

test("a reviewer gets each landing's range and no builder's rules; others get summaries and earlier notes", async () => {
  const project = await makeProject((each) =>
    each.bot(`${KEEP_PROMPT}
case $DROVER_TASK in
*build) name=$(ls | wc -l); echo x > $name.js; git add .; git commit -qm one; echo x > $name.txt
  drover task note "The parser is fragile"; drover done -m "Built the parser"; drover task note Bye;;
*review) [ -e 3.js ] && drover done --verdict approved || drover done --verdict rejected -m Again;;
*) drover done --unchanged Fine;;
esac`),
  );
  project.write('../p.md', '# P\n\n## Build\n\n## Review\n- role: reviewer\n- reviews: build\n');
  expect((await project.run('../p.md')).status).toBe(0);

  const prompt = project.read('../p.review.1');
  const ranges = [...prompt.matchAll(/`git diff (\S+)`/g)].map(([, range]) =>
    project.git('diff', '--name-only', range),
  );
  expect(ranges).toEqual(['1.js\n1.txt', '3.js\n3.txt']);
  expect(prompt).toContain('Built the parser');
  expect(prompt).not.toMatch(/git stash|claim add|--unchanged|committed for you|--reopen/);

  project.task('near', {}, 'Tidy `1.js`.');
  project.task('far', { files: ['docs'] });
  await project.run();
  expect(project.read('../near.1')).toContain('The parser is fragile');
  expect(project.read('../far.1')).not.toContain('fragile');
});

test('the prompt says what its CLI allows', async () => {
  const project = await makeProject((each) => ({
    runtimes: { claude: { allow: ['WebFetch'], ...standInCli(each, 'drover done --unchanged x; say x') } },
  }));
  project.task('a');
  await project.run();
  await project.json('config', 'set', 'permissions', 'narrow');
  project.task('b');
  await project.run();
  expect(promptOf(project, 1)).toMatch(/package manager.*Also allowed: WebFetch/);
  expect(promptOf(project, 2)).toContain('You may run only');
});

test("run review repairs the user's branch, and looks again only at a branch that has new commits", async () => {
  const project = await makeProject((each) =>
    each.bot(`cat > "$DROVER_ROOT/../prompt"; cd "$DROVER_TASK_DIR"; echo Found > findings.md; cd -
case $DROVER_TASK in
*synthesis) [ -e fix ] && drover done --verdict approved || drover done --verdict rejected -m "Add a fix";;
*repair) test -e feature && touch fix;;
*verify) drover done --verdict approved;;
esac`),
  );
  project.git('switch', '-qc', 'mine');
  expect((await project.refusal('run', 'review')).message).toContain('no commit that trunk lacks');
  project.commit({ feature: '' });
  const reviewed = () => project.git('diff', '--name-only', /were `git diff (\S+)`/.exec(project.read('../prompt'))[1]);

  expect([(await project.run('review')).status, reviewed()]).toEqual([0, 'feature']);
  expect([project.exists('fix'), project.git('ls-tree', '--name-only', 'trunk')]).toEqual([true, 'README.md']);
  expect([(await project.run('review')).status, project.runs().length]).toEqual([0, 8]);

  project.commit({ more: '' });
  expect([(await project.run('review')).status, project.runs().length, reviewed()]).toEqual([
    0,
    14,
    'feature\nfix\nmore',
  ]);
});
