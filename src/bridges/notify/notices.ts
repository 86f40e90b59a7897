/** Which events become notices, and the payload that each service expects. Nothing here touches the network. */

import { oneLine, printable } from '../../platform/text/terminal.js';
import type { NoticeKind } from '../../records/config/services.js';
import type { Event } from '../../records/events/events.js';

export interface Notice {
  kind: NoticeKind;
  at: string;
  task?: string;
  text: string;
}

const LIMITS = { slack: 3000, discord: 2000 };

export function noticeOf({ type, kind, at, actor, task, text, until }: Event): Notice | undefined {
  const kinds: Record<string, NoticeKind | undefined> = {
    needs_you: kind === 'budget' ? 'budget' : 'needs_you',
    stalled: until === undefined ? 'needs_you' : undefined,
    'task.held': 'needs_you',
    'task.failed': 'failed',
    'plan.done': 'plan_done',
  };
  const chosen = type.startsWith('commons.') ? 'commons' : kinds[type];
  return chosen && { kind: chosen, at, task, text: printable(oneLine(`${actor} ${text}`, 1000)) };
}

export function payloadFor(service: 'slack' | 'discord' | 'webhook', project: string, notices: Notice[]): object {
  if (service === 'webhook') return { project, notices };

  // A zero-width space stops `@here` from being a mention, even if the text is forwarded.
  const escaped = (text: string): string =>
    (service === 'slack'
      ? text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')
      : text.replace(/[\\*_~`|<>[\]#]/g, '\\$&')
    ).replaceAll('@', '@\u200b');

  // Cut at a whole character and before escaping, so that no escape is left half written.
  let text = '';
  for (const character of notices.map((notice) => `${project}: ${notice.text}`).join('\n')) {
    if (text.length + escaped(character).length >= LIMITS[service]) {
      text += '…';
      break;
    }
    text += escaped(character);
  }
  return service === 'slack'
    ? { text, mrkdwn: false, unfurl_links: false, unfurl_media: false }
    : { content: text, allowed_mentions: { parse: [] } };
}
