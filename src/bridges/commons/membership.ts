/** `commons.json`: the commons that this project has joined, and under which handle. */

import * as v from 'valibot';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { DroverError } from '../../platform/errors.js';
import { isSafeName, listSome } from '../../platform/text/names.js';
import { plansPath } from '../../records/project.js';

export const safeName = v.pipe(v.string(), v.check(isSafeName, 'letters, digits, ".", "_" and "-"'));

const StoredSchema = v.record(safeName, v.object({ url: v.string(), handle: safeName }));

export interface Membership {
  name: string;
  url: string;
  handle: string;
}

export function readMemberships(root: string): Membership[] {
  return Object.entries(readJson(pathOf(root), StoredSchema) ?? {}).map(([name, rest]) => ({ name, ...rest }));
}

/** `name` may be left out if the project has joined only one commons. */
export function requireMembership(root: string, name: string | undefined): Membership {
  const all = readMemberships(root);
  const [membership, second] = all.filter((each) => (name ?? each.name) === each.name);
  if (membership && !second) return membership;

  const names = listSome(all.map((each) => each.name));
  if (second) throw new DroverError('usage', `this project is in ${names}`, 'Name one with --commons.');
  const reason = name === undefined ? 'this project has joined no commons' : `this project has not joined ${name}`;
  throw new DroverError('not_found', reason, 'Run `drover commons join URL --handle NAME`.');
}

export function writeMembership(root: string, { name, ...rest }: Membership): void {
  writeJson(pathOf(root), { ...readJson(pathOf(root), StoredSchema), [name]: rest });
}

function pathOf(root: string): string {
  return plansPath(root, 'commons.json');
}
