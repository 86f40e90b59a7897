/**
 * Where messages lie, under `inboxes/`:
 *
 *   <agent>/new, <agent>/cur     unread and read
 *   _queues/<name>/new           until one reader moves it to its own cur
 *   _channels/<name>/new         until retention drops it; each reader copies it to its own cur
 */

import { join } from 'node:path';
import { listFolder, statOf } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { isSafeName, listSome } from '../../platform/text/names.js';
import { livePath, plansPath } from '../project.js';
import type { Repo } from '../workspace/repos.js';

export type BoxKind = 'inbox' | 'queue' | 'channel';

export interface Box {
  kind: BoxKind;
  name: string;
  /** Set for a box in another repository of the workspace. */
  repo?: Repo;
}

export interface Copy {
  id: string;
  box: Box;
  isRead: boolean;
  path: string;
}

const FOLDER_OF: Record<BoxKind, string> = { inbox: '', queue: '_queues', channel: '_channels' };

export function inboxOf(name: string): Box {
  return { kind: 'inbox', name };
}

/** `queue:NAME` or `channel:NAME`. */
export function parseSharedBox(address: string): Box | undefined {
  const [, kind, name = ''] = /^(queue|channel):(.*)$/s.exec(address) ?? [];
  if (kind !== 'queue' && kind !== 'channel') return undefined;
  if (isSafeName(name)) return { kind, name };
  throw new DroverError(
    'usage',
    `${JSON.stringify(name)} cannot name a ${kind}`,
    'Use letters, digits, ".", "_" and "-".',
  );
}

export function addressOf({ kind, name, repo }: Box): string {
  return (repo ? `${repo.name}:` : '') + (kind === 'inbox' ? name : `${kind}:${name}`);
}

export function boxesOf(root: string, kind: BoxKind): Box[] {
  return listFolder(plansPath(root, 'inboxes', FOLDER_OF[kind]))
    .filter(isSafeName)
    .sort()
    .map((name) => ({ kind, name }));
}

export function allBoxes(root: string): Box[] {
  return (['inbox', 'queue', 'channel'] as const).flatMap((kind) => boxesOf(root, kind));
}

export function copyAt(root: string, box: Box, id: string, isRead: boolean): Copy {
  return { id, box, isRead, path: join(folderOf(root, box, isRead), `${id}.md`) };
}

export function copiesIn(root: string, box: Box, isRead: boolean): Copy[] {
  const names = listFolder(folderOf(root, box, isRead)).filter((name) => name.endsWith('.md'));
  return names.map((name) => copyAt(root, box, name.slice(0, -'.md'.length), isRead));
}

/** Every copy of the message with this id or unique prefix. Checks `new` before `cur`, the direction a copy moves. */
export function findCopies(root: string, name: string): Copy[] {
  const places = allBoxes(root).flatMap((box) => [false, true].map((isRead) => ({ box, isRead })));
  const exact = /[/\0]/.test(name)
    ? []
    : places.map(({ box, isRead }) => copyAt(root, box, name, isRead)).filter(({ path }) => statOf(path));
  if (exact.length > 0) return exact;

  const copies = places
    .flatMap(({ box, isRead }) => copiesIn(root, box, isRead))
    .filter(({ id }) => name !== '' && id.startsWith(name));
  const ids = [...new Set(copies.map(({ id }) => id))];
  if (ids.length === 1) return copies;
  if (ids.length > 1) throw new DroverError('usage', `${name} could be ${listSome(ids)}`, 'Type more of the id.');
  throw new DroverError('not_found', `there is no message ${name}`, '`drover mail log` shows them all.');
}

/** A file that exists from when an unread message is put before a model until it counts as read. */
export function deliveryMark(root: string, agent: string, id: string): string {
  return livePath(root, 'delivered', agent, id);
}

function folderOf(root: string, { kind, name }: Box, isRead: boolean): string {
  return plansPath(root, 'inboxes', FOLDER_OF[kind], name, isRead ? 'cur' : 'new');
}
