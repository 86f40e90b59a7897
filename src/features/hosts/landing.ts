/** Landing among several machines. The target and the ledger move in one push, so only a lease's holder can land. */

import { type Try, untilPushed, withRemote } from '../../bridges/remote/transport.js';
import type { Engine } from '../../engine/engine.js';
import { type Landing, pushLanding, type Round } from '../../engine/queue/landing.js';
import { DroverError, hasCode } from '../../platform/errors.js';
import type { FastForward } from '../../platform/git/fast-forward.js';
import { isAncestor } from '../../platform/git/git.js';
import { listSome } from '../../platform/text/names.js';
import { leaseOn } from '../../records/hosts/ledger.js';
import { readView } from '../../records/hosts/view.js';
import { CONFIG_FILE } from '../../records/project.js';
import type { Layer } from '../../records/work/queue.js';
import { fetchBeforePush, fetchView, noteCutOff, swap } from './swap.js';

export const sharedLanding: Landing = {
  checkAccess: async (engine, target) => {
    const reason = 'machines that share a backlog land by pushing, so remote does not go with land.mode pr';
    if (target.mode === 'pr') throw new DroverError('invalid', reason, 'Remove one of the two.', { file: CONFIG_FILE });
    // A machine that has joined can start while it is cut off.
    if (readView(engine.root).renewed === '') await pushLanding.checkAccess(engine, target);
  },
  tip: (engine, { remote }) =>
    withRemoteOrCutOff(engine, async () => (await fetchView(engine, remote)).tips.target ?? ''),
  advance: landShared,
};

function landShared(engine: Round, layers: Layer[]): Promise<FastForward> {
  const { root, target, tip: from } = engine;
  const { remote } = target;
  const to = layers.at(-1)?.landed ?? from;
  let lastErrors = '';

  const attempt = async (refusals: number): Promise<Try<FastForward>> => {
    const { tips, view } = await fetchBeforePush(engine, remote);
    const { ledger, name, gone } = view;
    // A push can succeed and lose its answer.
    if (await isAncestor(root, to, tips.target ?? from)) return { result: { kind: 'done' } };

    const [first = name] = ledger.turns.filter((host) => !gone.includes(host));
    const isOurs = layers.every(({ task }) => leaseOn(ledger, task)?.host === name);
    if (tips.target !== from || first !== name || !isOurs) return { result: { kind: 'moved' } };
    if (refusals >= 3) return { result: { kind: 'refused', reason: lastErrors } };

    const leases = Object.entries(ledger.leases).map(([id, lease]) => {
      const layer = layers.find(({ task }) => task === id);
      return [id, layer ? { ...lease, landed: { base: layer.base, landed: layer.landed } } : lease];
    });
    const turns = ledger.turns.filter((host) => host !== name);
    const errors = await swap(root, remote, tips, {
      ledger: { ...ledger, leases: Object.fromEntries(leases), turns, target: to },
      subject: `landed ${listSome(layers.map(({ task }) => task))}`,
      refspecs: [`${to}:refs/heads/${target.branch}`],
      runsHooks: true,
    });
    lastErrors = errors ?? '';
    return errors === undefined ? { result: { kind: 'done' } } : { seen: JSON.stringify(tips), errors };
  };

  return withRemoteOrCutOff(engine, async () => {
    const result = await untilPushed(remote, attempt);
    // A push moves the remote-tracking branch only in a clone that fetches it by default.
    if (result.kind === 'done' && !(await isAncestor(root, to, target.ref))) await fetchView(engine, remote);
    return result;
  });
}

function withRemoteOrCutOff<T>(engine: Engine, work: () => Promise<T>): Promise<T> {
  return withRemote(engine.root, () =>
    work().catch((error) => {
      if (hasCode(error, 'unreachable')) noteCutOff(engine, error);
      throw error;
    }),
  );
}
