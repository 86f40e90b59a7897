/** The messages of the commits that drover makes by itself, which must satisfy the repository's commit-msg hook. */

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { commonFolderOf } from '../../platform/disk/checkout.js';
import { git, gitSetting, tryGit } from '../../platform/git/git.js';
import { withScratchFolder } from '../../platform/git/trees.js';
import { userCheckout } from '../../platform/git/worktree-list.js';
import { unique } from '../../platform/text/lists.js';
import { oneLine, printable } from '../../platform/text/terminal.js';
import { record } from '../../records/events/events.js';
import type { Engine } from '../engine.js';

export interface Draft {
  task: string;
  title: string;
  /** The subject where nothing asks for another. By default the title. */
  subject?: string;
  /** The subject of the work's own last commit, which may have what the hook wants, such as a ticket. */
  borrowed?: () => Promise<string>;
  /** Makes the whole message from a subject. */
  compose: (subject: string) => string;
}

const CONVENTIONAL = /^\w+(\(.*?\))?!?: /;
/** The strictest of the usual limits on a subject. */
const SUBJECT_LENGTH = 72;

/** The first message that the hook accepts, as the hook has left it. If it accepts none, a person is warned. */
export async function fitMessage(engine: Engine, draft: Draft): Promise<string> {
  const { root, config } = engine;
  const { task, title, compose } = draft;
  const wanted = config.land.subject?.replace(/\{(title|id)\}/g, (_, key) => (key === 'id' ? task : title));
  const first = wanted ?? draft.subject ?? title;

  // The hook may need what the user has installed, so it runs in their checkout.
  const top = userCheckout(root, config.target);
  const hooks =
    (await gitSetting(top, ['--type=path', '--get', 'core.hooksPath'])) || join(commonFolderOf(root), 'hooks');
  if (!existsSync(resolve(top, hooks, 'commit-msg'))) return compose(first);

  const plain = title.replace(CONVENTIONAL, '').replace(/^\p{Lu}(?!\p{Lu})/u, (letter) => letter.toLowerCase());
  const short = (subject: string): string => subject.slice(0, SUBJECT_LENGTH).replace(/[.\s]+$/, '');
  const type = CONVENTIONAL.exec(title)?.[0] ?? 'chore: ';
  const others = [
    title,
    short(type + plain),
    await draft.borrowed?.(),
    short(`chore(${task}): ${plain.toLowerCase()}`),
  ];

  return withScratchFolder(async (folder) => {
    const file = join(folder, 'COMMIT_EDITMSG');
    const complaints: string[] = [];
    for (const subject of unique([first, ...others])) {
      if (!subject) continue;
      writeFileSync(file, `${printable(wrapBody(compose(subject)))}\n`);
      const { status, errors } = await tryGit(top, ['hook', 'run', '--ignore-missing', 'commit-msg', '--', file]);
      if (status === 0) return readFileSync(file, 'utf8');
      complaints.push(errors);
    }

    const text = `commits "${first}", although the commit-msg hook refuses it (${oneLine(complaints[0] ?? '', 200)}). Set \`land.subject\` to a form that it accepts`;
    record(engine, { type: 'hook.failed', task, text });
    return compose(first);
  });
}

/** Breaks long lines of the body at spaces. The subject and the trailers stay whole. */
function wrapBody(message: string): string {
  const wrap = (line: string): string => line.replace(/(?=.{73})(.{1,72}) /g, '$1\n');
  return message
    .split('\n')
    .map((line, index) => (index === 0 || /^[\w-]+: /.test(line) ? line : wrap(line)))
    .join('\n');
}

export function lastSubject(root: string, commit: string, since: string): Promise<string> {
  return git(root, ['log', '-1', '--no-merges', '--format=%s', commit, `^${since}`, '--']);
}
