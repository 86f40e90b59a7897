import * as fs from 'node:fs';
import { join } from 'node:path';
import { makeRepository, projectAt } from '../support/project.js';

/** Each gives the checkout that has the branch `trunk`, and the folder in which drover keeps `.plans`. */
export const LAYOUTS = {
  plain: (origin, folder) => {
    origin.git('clone', '-q', '.', folder);
    return { top: folder, root: folder };
  },
  'linked worktree': (origin, folder) => {
    origin.git('clone', '-q', '.', folder);
    origin.git('-C', folder, 'switch', '-qc', 'other');
    origin.git('-C', folder, 'worktree', 'add', '-q', `${folder}-trunk`, 'trunk');
    return { top: `${folder}-trunk`, root: folder };
  },
  '.bare': (origin, folder) => {
    const top = cloneBare(origin, join(folder, '.bare'), folder);
    fs.writeFileSync(join(folder, '.git'), 'gitdir: ./.bare\n');
    return { top, root: folder };
  },
  'bare .git': (origin, folder) => ({ top: cloneBare(origin, join(folder, '.git'), folder), root: folder }),
  'repo.git': (origin, folder) => ({
    top: cloneBare(origin, join(folder, 'repo.git'), folder),
    root: join(folder, 'repo.git'),
  }),
};

function cloneBare(origin, gitFolder, parent) {
  origin.git('clone', '-q', '--bare', '.', gitFolder);
  origin.git('-C', gitFolder, 'worktree', 'add', '-q', join(parent, 'trunk'), 'trunk');
  return join(parent, 'trunk');
}

/** `user` types commands in their checkout, and `state` reads drover's files. */
export function makeLayout(layout, files) {
  const origin = makeRepository(files);
  const { top, root } = LAYOUTS[layout](origin, join(origin.outside, 'my project'));
  return { user: projectAt(top, origin.outside), state: projectAt(root, origin.outside) };
}
