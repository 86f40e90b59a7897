import type { Landing } from '../../engine/queue/landing.js';
import type { Action } from '../../engine/rules/actions.js';
import type { FeatureView, Host, Reconciler, Service, Sharing } from '../../engine/rules/feature.js';
import type { Attention, Snapshot } from '../../engine/rules/snapshot.js';
import type { Target } from '../../engine/worktrees/target.js';
import type { Tolerance } from '../../platform/errors.js';
import { unique } from '../../platform/text/lists.js';
import type { Config } from '../../records/config/schema.js';
import { describeConflict, hintForConflict, readConflicts } from '../../records/hosts/conflicts.js';
import { leasedTo, leaseOn } from '../../records/hosts/ledger.js';
import { sharedLanding } from './landing.js';
import { syncWithRemote, withHosts } from './presence.js';
import { createLeaseGuard, isWithinReach, pathsElsewhere, pollMs, type SharedSnapshot, withAnchor } from './rules.js';
import { settleConflict, sync } from './sync.js';
import { withLease } from './take.js';

/** Several machines on one backlog, through a git remote. */
export const hosts = {
  observe: observeHosts,
  landingFor: ({ remote }: Config, { mode }: Target): Landing | undefined =>
    remote !== undefined && mode !== 'local' ? sharedLanding : undefined,
  serve: (): Service => ({
    leave: (reconciler) => reconciler.config.remote !== undefined && syncWithRemote(reconciler, 'away'),
  }),
  sync,
  settleConflict,
  withLease,
};

function observeHosts(root: string, engineSnapshot: Snapshot, tolerating: Tolerance): FeatureView {
  const conflicts = readConflicts(root, tolerating).map(
    (each): Attention => ({ kind: 'conflict', reason: describeConflict(each), hint: hintForConflict(each) }),
  );
  if (engineSnapshot.config.remote === undefined) return { attention: conflicts };

  const snapshot = withHosts(root, engineSnapshot);
  const { trouble, tried } = snapshot.hosts;
  const hint = 'Until it answers, this machine takes and lands nothing. `drover sync` tries at once.';
  const perform = (reconciler: Reconciler): Promise<void> => syncWithRemote(reconciler, 'here');
  const exchange: Action = { kind: 'feature', name: 'exchange', task: 'remote/', reach: 'local', polls: true, perform };
  return {
    sharing: sharingOf(snapshot),
    attention: trouble === undefined ? conflicts : [{ kind: 'stalled', reason: trouble, hint }, ...conflicts],
    dueAt: (Date.parse(tried) || 0) + pollMs(snapshot.config),
    rules: (moment) => {
      const { permits, isExchangeDue } = createLeaseGuard(snapshot, moment);
      return { permits, last: () => (isExchangeDue(moment.clock, moment.now) ? exchange : undefined) };
    },
  };
}

function sharingOf(snapshot: SharedSnapshot): Sharing {
  const { hosts: view, backlog } = snapshot;
  const stateOf = (name: string): Host['state'] => {
    if (name === view.name) return view.trouble === undefined ? 'here' : 'cut_off';
    return view.ledger.hosts[name]?.away ? 'stopped' : view.gone.includes(name) ? 'silent' : 'up';
  };
  const names = unique([view.name, ...Object.keys(view.ledger.hosts).sort()]).filter(Boolean);
  return {
    name: view.name,
    holds: (task) => withAnchor(backlog, task).every((id) => view.held.includes(id)),
    canTake: (task) => withAnchor(backlog, task).every((id) => isWithinReach(snapshot, id)),
    hostOf: (task) => {
      const host = leaseOn(view.ledger, task)?.host;
      return host === view.name ? undefined : host;
    },
    pathsElsewhere: pathsElsewhere(snapshot),
    hosts: names.map((name) => ({
      name,
      state: stateOf(name),
      tasks: leasedTo(view.ledger, name),
      heard: view.seen[name]?.at,
    })),
  };
}
