import { noticeOf } from '../../bridges/notify/notices.js';
import type { Feature, Service } from '../../engine/rules/feature.js';
import type { Config } from '../../records/config/schema.js';
import { cursorAtEnd } from '../../records/events/events.js';

/** Sends events to the channels under `notify`. The code that does so is loaded only once there is a channel. */
export const notifications: Feature = {
  serve: ({ root }) => {
    const began = cursorAtEnd(root);
    let channels: Config['notify'] | undefined;
    let delivering = Promise.resolve();

    const deliver = (to: Config['notify'] = {}): Promise<void> => {
      if (Object.keys(to).length > 0)
        delivering = delivering.then(async () =>
          (await import('../../bridges/notify/deliver.js')).deliverNotices(root, to, began),
        );
      return delivering;
    };
    const look: Service['look'] = ({ config }, events) => {
      // The first look also delivers what an earlier reconciler left undelivered.
      if (!channels || events.some(noticeOf)) void deliver(config.notify);
      channels = config.notify;
    };
    return { look, close: () => deliver(channels) };
  },
};
