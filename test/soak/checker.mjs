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

  const changes = linesOf(
    git('log', '--first-parent', '--diff-merges=first-parent', '--name-only', '--format=', 'main'),
  );
  const areas = linesOf(git('grep', '-h', '', 'main', '--', 'area-*'));
  for (const id of ids) {
    demand(
      count(changes, `out/${id}`) === 1 && count(areas, id) === 1,
      `${id} landed ${count(changes, `out/${id}`)} times, and is in its area ${count(areas, id)} times`,
    );
    demand(/^status: done$/m.test(read(join(root, '.plans/tasks', id, 'task.md'))), `${id} is not done`);
  }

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
