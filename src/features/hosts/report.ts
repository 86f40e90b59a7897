/** What `status` and the board say of the machines. Nothing here reads the disk. */

import type { Attention, Snapshot } from '../../engine/rules/snapshot.js';
import { describeConflict, hintForConflict } from '../../records/hosts/conflicts.js';
import { leasedTo, leaseOn } from '../../records/hosts/ledger.js';

export interface Host {
  name: string;
  /** `silent` has let its leases run out, and `cut_off` is this one without its remote. */
  state: 'here' | 'cut_off' | 'up' | 'silent' | 'stopped';
  tasks: string[];
  /** When its latest beat was first seen here. */
  heard?: string;
}

export function hostsOf({ hosts: view }: Snapshot): Host[] | undefined {
  if (!view) return undefined;

  const stateOf = (name: string): Host['state'] => {
    if (name === view.name) return view.trouble === undefined ? 'here' : 'cut_off';
    return view.ledger.hosts[name]?.away ? 'stopped' : view.gone.includes(name) ? 'silent' : 'up';
  };
  return [...new Set([view.name, ...Object.keys(view.ledger.hosts).sort()])]
    .filter(Boolean)
    .map((name) => ({ name, state: stateOf(name), tasks: leasedTo(view.ledger, name), heard: view.seen[name]?.at }));
}

/** The other machine that holds a task. */
export function hostOf({ hosts: view }: Snapshot, task: string): string | undefined {
  const host = view && leaseOn(view.ledger, task)?.host;
  return host === view?.name ? undefined : host;
}

export function remoteAttention({ hosts, conflicts = [] }: Snapshot): Attention[] {
  const hint = 'Until it answers, this machine takes and lands nothing. `drover sync` tries at once.';
  return [
    ...(hosts?.trouble === undefined ? [] : [{ kind: 'stalled' as const, reason: hosts.trouble, hint }]),
    ...conflicts.map((each) => ({
      kind: 'conflict' as const,
      reason: describeConflict(each),
      hint: hintForConflict(each),
    })),
  ];
}
