import { oneLine } from '../../platform/text/terminal.js';
import type { Event } from '../../records/events/events.js';

/** In local time, without the date, for what is happening now. */
export function renderLiveEvent({ at, actor, text }: Event): string {
  return `${new Date(at).toTimeString().slice(0, 8)}  ${actor} ${oneLine(text)}`;
}

export function renderEvent({ at, actor, text }: Event): string {
  return `${at.slice(0, 19)}Z  ${actor} ${oneLine(text)}`;
}
