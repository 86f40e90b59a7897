import type { ReleaseNotes } from '../../features/history/summary.js';
import { oneLine, paragraphs } from '../../platform/text/terminal.js';
import type { Event } from '../../records/events/events.js';

/** An event that is happening now, with the local time and no date. */
export function renderLiveEvent({ at, actor, text }: Event): string {
  return `${new Date(at).toTimeString().slice(0, 8)}  ${actor} ${oneLine(text)}`;
}

export function renderEvent({ at, actor, text }: Event): string {
  return `${at.slice(0, 19)}Z  ${actor} ${oneLine(text)}`;
}

export function renderReleaseNotes({ title, changes, unfinished }: ReleaseNotes): string {
  const done = changes.map(
    ({ title: what, commit, summary }) =>
      `- ${oneLine(what)} (${commit.slice(0, 7)})${summary ? `\n  ${summary}` : ''}`,
  );
  const left = unfinished.map(({ title: what, status }) => `- ${oneLine(what)} (${status})`);
  const notLanded = left.length > 0 && `## Not yet landed\n\n${left.join('\n')}`;
  return paragraphs(`# ${oneLine(title)}`, done.join('\n') || 'Nothing has landed.', notLanded);
}
