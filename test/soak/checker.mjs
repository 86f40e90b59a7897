// Judges a finished soak from git and the files alone. It uses none of drover's code.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Gives what is wrong, a line each. */
export function check(folder, root, ids) {
  const git = (...args) => execFileSync('git', args, { cwd: root, encoding: 'utf8', maxBuffer: 2 ** 28 });
  const read = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : '');
  const linesOf = (text) => text.split('\n').filter(Boolean);
  const count = (items, item) => items.filter((each) => each === item).length;
  const faults = [];
  const demand = (holds, fault) => holds || faults.push(fault);

  const landings = readdirSync(join(root, '.plans/tasks')).flatMap((id) => {
    const keys = read(join(root, '.plans/tasks', id, 'task.md'));
    const [tip, base] = ['landed', 'landed_on'].map((key) => new RegExp(`^${key}: "?(\\w+)`, 'm').exec(keys)?.[1]);
    return tip ? [{ tip, base }] : [];
  });
  // Each landing begins where the one before it ended, so these are all that the target has been through, newest first.
  const changes = [];
  let tip = git('rev-parse', 'main').trim();
  const landingAt = (commit) => landings.find((each) => each.tip === commit);
  for (let landing = landingAt(tip); landing; landing = landingAt(tip)) {
    demand(!/^broken/m.test(git('ls-tree', '--name-only', tip)), `${tip} fails the gate`);
    changes.push(...linesOf(git('diff', '--name-only', landing.base, tip)));
    tip = landing.base;
  }
  demand(git('rev-list', '--count', tip).trim() === '1', `the target moved to ${tip} by no landing`);
  const areas = linesOf(git('grep', '-h', '', 'main', '--', 'area-*'));
  for (const id of ids) {
    demand(
      count(changes, `out/${id}`) === 1 && count(areas, id) === 1,
      `${id} landed ${count(changes, `out/${id}`)} times, and is in its area ${count(areas, id)} times`,
    );
    demand(/^status: done$/m.test(read(join(root, '.plans/tasks', id, 'task.md'))), `${id} is not done`);
  }

  for (const id of ids) {
    const need = /^needs: \[(t\d+)\]/m.exec(read(join(root, '.plans/tasks', id, 'task.md')))?.[1];
    demand(!need || changes.indexOf(`out/${need}`) > changes.indexOf(`out/${id}`), `${id} landed before ${need}`);
  }
  demand(
    !git('log', '--full-history', '--format=%H', 'main', '--', 'doomed-*'),
    'a need that never passed is in the history',
  );

  const inside = new Map();
  for (const [move, area, run] of linesOf(read(join(folder, 'witness'))).map((line) => line.split(' '))) {
    if (move === 'enter') inside.set(area, run);
    else demand(inside.get(area) === run, `${area} was entered by ${inside.get(area)} while ${run} was in it`);
  }

  const inbox = join(root, '.plans/inboxes/human/new');
  const mail = readdirSync(inbox)
    .filter((name) => !name.startsWith('.'))
    .map((name) => read(join(inbox, name)))
    .join();
  for (const token of linesOf(read(join(folder, 'mail')))) demand(mail.includes(token), `the message ${token} is lost`);
  for (const [id, token] of linesOf(read(join(folder, 'notes'))).map((line) => line.split(' ')))
    demand(read(join(root, '.plans/tasks', id, 'progress.md')).includes(token), `the note ${token} is lost`);

  const leftovers = {
    worktrees: [...linesOf(git('worktree', 'list')).slice(1), ...readdirSync(`${root}.drover`)].filter(
      (line) => !line.includes('_gates'),
    ),
    branches: linesOf(git('branch', '--list', 'drover/task/*')),
    claims: linesOf(read(join(root, '.claude/file-claims.md'))).filter((line) => line.includes('area-')),
    "changes in the user's checkout": linesOf(git('status', '--porcelain')),
  };
  for (const [what, items] of Object.entries(leftovers)) demand(items.length === 0, `left over ${what}: ${items}`);
  git('fsck', '--no-dangling', '--no-progress');
  return faults;
}
