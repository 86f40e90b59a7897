/** `live/hosts.json`: what this machine knows of the others. It is written only under the remote lock. */

import { hostname } from 'node:os';
import * as v from 'valibot';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { randomSuffix, slugify } from '../../platform/text/names.js';
import { livePath } from '../project.js';
import { EMPTY_LEDGER, LedgerSchema } from './ledger.js';

const names = v.optional(v.array(v.string()), []);

const ViewSchema = v.object({
  name: v.string(),
  /** The beats that this host may have in the ledger. Any other beat under its name is from a copy of this folder. */
  beats: names,
  /** The ledger as last fetched or pushed. */
  ledger: v.optional(LedgerSchema, EMPTY_LEDGER),
  /** The tasks that this host may act on. A task leaves the list before the push that gives it up. */
  held: names,
  /** Tasks that another machine has taken over, and that have yet to be cleared away here. */
  lost: names,
  /** When each host's beat was first seen here. */
  seen: v.optional(v.record(v.string(), v.object({ beat: v.string(), at: v.string() })), {}),
  /** Hosts that have stopped, or had not renewed in time when the remote last answered. */
  gone: names,
  /** When the last exchange ended, and how long the event log was when it took in what had changed. */
  tried: v.optional(v.string(), ''),
  logged: v.optional(v.number(), 0),
  renewed: v.optional(v.string(), ''),
  /** Why the last exchange failed. */
  trouble: v.optional(v.string()),
  pushes: v.optional(v.number(), 0),
  rejected: v.optional(v.number(), 0),
  /** Rejected pushes since the last that got through. */
  streak: v.optional(v.number(), 0),
});

export type View = v.InferOutput<typeof ViewSchema>;

/** The view's `name` is empty until this machine first contacts the remote. */
export function readView(root: string): View {
  return readJson(viewPath(root), ViewSchema) ?? v.parse(ViewSchema, { name: '' });
}

export function updateView(root: string, changes: Partial<View>): View {
  const before = readView(root);
  const view = { ...before, name: before.name || newHostName(), ...changes };
  if (JSON.stringify(view) !== JSON.stringify(before)) writeJson(viewPath(root), view);
  return view;
}

/** Two clones on one computer are two hosts, and so are two computers of one name. */
export function newHostName(): string {
  const label = process.env.DROVER_HOST || hostname().split('.')[0] || '';
  return `${slugify(label, 16) || 'host'}-${randomSuffix()}`;
}

function viewPath(root: string): string {
  return livePath(root, 'hosts.json');
}
