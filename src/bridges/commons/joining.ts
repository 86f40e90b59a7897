/** Creates or joins a commons. The membership file is written last, after the team is on the board. */

import { mkdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { listFolder, statOf } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { git } from '../../platform/git/git.js';
import { slugify } from '../../platform/text/names.js';
import { type Context, requirePerson } from '../../records/project.js';
import { found, register } from './life-cycle.js';
import { type Membership, readMemberships, writeMembership } from './membership.js';
import { changeBoard, lastArrival } from './store.js';

export interface Joining {
  url: string;
  cwd: string;
  handle: string;
  name?: string;
  display_name?: string;
  /** The handle is registered already, and is this team's. */
  mine?: boolean;
}

export async function createCommons(context: Context, joining: Joining): Promise<Membership> {
  const membership = membershipFor(context, joining);
  const { url, name, handle } = membership;
  if (url.startsWith('/') && listFolder(url).length === 0 && !statOf(join(url, '.git'))) {
    mkdirSync(url, { recursive: true });
    await git(url, ['init', '--quiet', '--bare', '--initial-branch=main']);
  }

  await changeBoard(context.root, membership, 'began the commons', ({ rows, tip }, put) => {
    if (tip !== undefined && rows._meta.size === 0)
      throw new DroverError('exists', `${url} has other things on its main branch`, 'Give an empty repository.');
    found({ rows, put, handle }, name, { display_name: joining.display_name });
  });
  writeMembership(context.root, membership);
  return membership;
}

export async function joinCommons(context: Context, joining: Joining): Promise<Membership> {
  const { root } = context;
  const membership = membershipFor(context, joining);
  const { url, handle } = membership;
  const isOurs = joining.mine || readMemberships(root).some((each) => each.url === url && each.handle === handle);

  await changeBoard(root, membership, 'joined', async (board, put) => {
    const wasInterrupted = (await lastArrival(board)) === `${handle} joined`;
    register({ rows: board.rows, put, handle }, { display_name: joining.display_name }, isOurs || wasInterrupted);
  });
  writeMembership(root, membership);
  return membership;
}

function membershipFor({ root, actor }: Context, joining: Joining): Membership {
  requirePerson({ actor }, 'join a commons');
  const url = /^[^/]+:/.test(joining.url) ? joining.url : resolve(joining.cwd, joining.url);
  const name = joining.name ?? (slugify(basename(url).replace(/^.*:|\.git$/g, ''), 40) || 'commons');
  if (readMemberships(root).some((each) => each.name === name && each.url !== url))
    throw new DroverError(
      'exists',
      `this project is in another commons called ${name}`,
      'Give this one another --name.',
    );
  return { name, url, handle: joining.handle };
}
