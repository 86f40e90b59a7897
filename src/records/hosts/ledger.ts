/** The one file that all machines agree on, since only one of them can push each next version of it. */

import * as v from 'valibot';
import { isSafeName } from '../../platform/text/names.js';
import { commitId } from '../work/queue.js';
import { WorkSchema } from '../work/work.js';

const name = v.pipe(v.string(), v.check(isSafeName, 'a name'));

const HostSchema = v.object({
  /** Changes with each of its pushes. Others time that by their own clocks, so no two clocks are ever compared. */
  beat: v.string(),
  /** It has stopped, so nobody need wait for its leases to run out. */
  away: v.optional(v.boolean()),
});

const SavedSchema = v.object({
  ...v.pick(WorkSchema, ['spent', 'approve', 'gates', 'terms']).entries,
  agent: name,
  host: name,
  commit: commitId,
  base: v.optional(commitId),
  submitted: v.optional(v.boolean()),
});

const LeaseSchema = v.object({
  host: name,
  agent: v.optional(name),
  paths: v.array(v.string()),
  /** Its holder is no agent of drover's, and may well be at work while no watcher is up. */
  by_hand: v.optional(v.boolean()),
  /** What another machine would go on from. */
  saved: v.optional(SavedSchema),
  /** Pushed together with the target, and there until the task's own file says as much. */
  landed: v.optional(v.object({ base: commitId, landed: commitId })),
});

export const LedgerSchema = v.object({
  hosts: v.record(name, HostSchema),
  /** By task. */
  leases: v.record(v.pipe(v.string(), v.regex(/^[^./\0][^/\0]*$/, "a task's id")), LeaseSchema),
  /** Machines that take turns at the gates, after losing the target to each other. The first may land. */
  turns: v.array(name),
  /** Where the other two refs were, to tell a fetch that has caught a push halfway. */
  plans: v.optional(commitId),
  target: v.optional(commitId),
});

export type Ledger = v.InferOutput<typeof LedgerSchema>;
export type Lease = v.InferOutput<typeof LeaseSchema>;
export type Saved = v.InferOutput<typeof SavedSchema>;

export const EMPTY_LEDGER: Ledger = { hosts: {}, leases: {}, turns: [] };

export function leaseOn({ leases }: Ledger, task: string): Lease | undefined {
  return Object.hasOwn(leases, task) ? leases[task] : undefined;
}

export function leasedTo({ leases }: Ledger, host: string): string[] {
  return Object.keys(leases).filter((task) => leases[task]?.host === host);
}
