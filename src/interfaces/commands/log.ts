import { type Event, readEvents } from '../../records/events/events.js';
import { resolveId } from '../../records/tasks/backlog.js';
import { renderEvent } from '../render/events.js';
import { type Command, defineCommand } from './define.js';
import { count, word } from './options.js';

export const log = defineCommand({
  name: 'log',
  summary: 'Show who did what, oldest first',
  example: 'drover log --task login.table',
  audience: 'lead',
  isPassive: true,
  options: {
    task: word('Only events of this task, or of this plan and its tasks'),
    actor: word('Only what this agent or person did'),
    limit: count(1, 10_000_000, 'How many of the newest events; 1000 by default'),
  },
  run: ({ task, actor, limit = 1000 }, { root }) => {
    const id = task === undefined ? undefined : resolveId(root, task);
    const isOfTask = (event: Event): boolean =>
      id === undefined || event.task === id || String(event.task).startsWith(`${id}.`);
    return readEvents(root, limit, (event) => isOfTask(event) && (actor === undefined || event.actor === actor));
  },
  render: (events) => events.map(renderEvent).join('\n') || 'No such events.',
});

export const commands: Command[] = [log];
