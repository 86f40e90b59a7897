/** What the leading reconciler keeps going beside its loop. Each is loaded only once the config asks for it. */

import { noticeOf } from '../../bridges/notify/notices.js';
import { ensureProxy, usesProxy } from '../../features/proxy/proxy.js';
import { lockOwner } from '../../platform/disk/lock.js';
import { sleep } from '../../platform/time.js';
import type { Config } from '../../records/config/schema.js';
import type { Event } from '../../records/events/events.js';
import { cursorAtEnd } from '../../records/events/events.js';
import { lockPath } from '../../records/project.js';
import type { Snapshot } from '../rules/snapshot.js';

export interface Companions {
  look: (snapshot: Snapshot, events: Event[]) => Promise<void>;
  close: () => Promise<void>;
}

export function keepCompanions(root: string, isWatching: boolean, wake: () => void): Companions {
  const began = cursorAtEnd(root);
  let channels: Config['notify'] = {};
  let delivering = Promise.resolve();
  let isBehind = true;
  let webhook: { settings: string; close: () => void } | undefined;
  let reviving: Promise<unknown> | undefined;

  const deliver = (): Promise<void> => {
    if (Object.keys(channels).length > 0)
      delivering = delivering.then(async () =>
        (await import('../../bridges/notify/deliver.js')).deliverNotices(root, channels, began),
      );
    return delivering;
  };

  const look: Companions['look'] = async ({ config, runs, standing }, events) => {
    channels = config.notify;
    if (isBehind || events.some(noticeOf)) void deliver();
    isBehind = false;

    if (usesProxy(config) && runs.size + standing.length > 0 && !lockOwner(lockPath(root, 'proxy')))
      reviving ??= ensureProxy(root)
        .catch(() => sleep(5000))
        .finally(() => {
          reviving = undefined;
        });

    const settings = isWatching && config.github.webhook.port ? JSON.stringify(config.github) : '';
    if (settings === (webhook?.settings ?? '')) return;
    webhook?.close();
    webhook = { settings, close: () => {} };
    if (settings)
      webhook.close = await (await import('../../features/github/listen.js')).listenForWebhooks(root, config, wake);
  };

  const close = async (): Promise<void> => {
    webhook?.close();
    await Promise.all([reviving, deliver()]);
  };
  return { look, close };
}
