import { eventFilter } from '../../../features/history/event-filter.js';
import { type ReleaseNotes, releaseNotes } from '../../../features/history/summary.js';
import { DroverError } from '../../../platform/errors.js';
import { requirePath } from '../../../records/claims/paths.js';
import { type Event, followEvents, readEvents } from '../../../records/events/events.js';
import { familyOf } from '../../../records/tasks/archive.js';
import { readBacklog, resolveId } from '../../../records/tasks/backlog.js';
import { limitsOn } from '../../../records/tasks/terms.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { count, flag, positional, word } from '../../definition/options.js';
import { renderEvent, renderReleaseNotes } from '../../render/events.js';

const options = {
  id: positional(word('The same as --task')),
  task: word('Only events of this task, or of this plan and its tasks'),
  actor: word('Only what this agent or person did'),
  path: word('Only claims and landings that touch this file, folder or glob'),
  limit: count(1, 10_000_000, 'How many of the newest events; 1000 by default'),
  follow: { ...flag('Go on printing events as they happen; with --json, one to a line'), short: 'f' },
  summary: flag('Write release notes for the plan, or for all tasks'),
};

export const log = defineCommand<typeof options, Event[] | ReleaseNotes>({
  name: 'log',
  summary: 'Show who did what, oldest first',
  example: 'drover log --follow --task login',
  audience: 'lead',
  isPassive: true,
  isInterruptible: ({ follow }) => follow === true,
  options,
  run: async ({ id, task = id, actor, path, limit = 1000, follow, summary }, call) => {
    const { root, cwd, emit } = call;
    const family = task === undefined ? undefined : familyOf(root, resolveId(root, task));
    if (summary) return releaseNotes(root, family?.[0]?.title ?? 'Changes', family ?? readBacklog(root).tasks);

    const accept = eventFilter(root, {
      hides: limitsOn(call)?.hides,
      actor,
      tasks: family?.map((member) => member.id),
      path: path && requirePath(root, cwd, path),
    });
    if (!follow) return readEvents(root, limit, accept);
    if (!emit) {
      const hint = 'Leave `follow` out, or pass an `emit` function.';
      throw new DroverError('usage', 'there is nowhere to follow the log to', hint);
    }

    for await (const event of followEvents(root, limit, accept, call.signal)) emit([event]);
    return [];
  },
  render: (result) =>
    Array.isArray(result) ? result.map(renderEvent).join('\n') || 'No such events.' : renderReleaseNotes(result),
});

export const commands: Command[] = [log];
