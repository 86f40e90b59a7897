/** The one file that all machines agree on, since only one of them can push each next version of it. */

import * as v from 'valibot';
import { isSafeName } from '../../platform/text/names.js';
import { commitId } from '../work/queue.js';
import { WorkSchema } from '../work/work.js';

const name = v.pipe(v.string(), v.check(isSafeName, 'a name'));

const HostSchema = v.object({
  /** Changes with each push of the host. Others time the change on their own clocks, so clock skew is harmless. */
  beat: v.string(),
  /** The host has stopped, so nobody needs to wait for its leases to expire. */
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
  /** drover did not launch the lease's holder, who may be working even while no watcher runs. */
  by_hand: v.optional(v.boolean()),
  /** The saved work from which another machine would continue. */
  saved: v.optional(SavedSchema),
  /** The landing, pushed together with the target and kept until the task's own file records it. */
  landed: v.optional(v.object({ base: commitId, landed: commitId })),
});

export const LedgerSchema = v.object({
  hosts: v.record(name, HostSchema),
  /** Leases by task id. */
  leases: v.record(v.pipe(v.string(), v.regex(/^[^./\0][^/\0]*$/, "a task's id")), LeaseSchema),
  /** Machines that take turns at the gates, after losing the target to each other. The first may land. */
  turns: v.array(name),
  /** The commits of the plans and target refs, to detect a fetch that ran in the middle of a push. */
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
