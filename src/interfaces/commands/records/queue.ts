import { engineFor } from '../../../engine/engine.js';
import { addBranch, dropEntry, retryEntry } from '../../../engine/queue/branches.js';
import { observe } from '../../../engine/reconciler/observe.js';
import { type EntryView, viewQueue } from '../../../engine/reporting/queue-view.js';
import { bringHistoryUpToDate } from '../../../features/history/historian.js';
import { FEATURES } from '../../../features/plugged-in.js';
import { table } from '../../../platform/text/terminal.js';
import { record } from '../../../records/events/events.js';
import { setPaused } from '../../../records/work/queue.js';
import { type Call, type Command, defineCommand } from '../../definition/define.js';
import { positional, prose, required, word } from '../../definition/options.js';

const entry = required(positional(word('Its task or its branch')));

export const add = defineCommand({
  name: 'queue add',
  summary: 'Put any branch in the queue, at the commit that it has now; `drover run` lands it',
  example: 'drover queue add fix/login',
  audience: 'lead',
  options: {
    branch: required(positional(word('A local or remote-tracking branch'))),
    title: prose('What it does, for the commit that lands it'),
  },
  run: async ({ branch, title }, call) => view(call, await addBranch(engineFor(call), branch, title ? { title } : {})),
  render: (added) => renderEntries([added]),
});

export const listAll = defineCommand({
  name: 'queue list',
  summary: 'List what waits to land, and why',
  example: 'drover queue list',
  audience: 'lead',
  isPassive: true,
  options: {},
  run: (_, { root }) => viewQueue(observe(root, FEATURES)),
  render: renderEntries,
});

export const retry = defineCommand({
  name: 'queue retry',
  summary: 'Try an entry again that waits, failed or was dropped',
  example: 'drover queue retry fix/login',
  audience: 'lead',
  options: { entry },
  run: async (input, call) => view(call, await retryEntry(engineFor(call), input.entry)),
  render: (retried) => renderEntries([retried]),
});

export const drop = defineCommand({
  name: 'queue drop',
  summary: 'Take an entry out of the queue; its branch stays',
  example: 'drover queue drop fix/login',
  audience: 'lead',
  options: { entry },
  run: async (input, call) => {
    const id = await dropEntry(call, input.entry);
    await bringHistoryUpToDate(call.root);
    return { id };
  },
  render: ({ id }) => `Dropped ${id}. \`drover queue retry ${id}\` puts it back.`,
});

export const pause = switchTo(true, 'pause', 'Let nothing land; agents go on working');
export const resume = switchTo(false, 'resume', 'Let the queue go on');

export const commands: Command[] = [add, listAll, retry, drop, pause, resume];

function switchTo(paused: boolean, verb: string, summary: string): Command<Record<never, never>, { paused: boolean }> {
  return defineCommand({
    name: `queue ${verb}`,
    summary,
    example: `drover queue ${verb}`,
    audience: 'lead',
    options: {},
    run: (_, call) => {
      setPaused(call.root, paused);
      record(call, { type: `queue.${verb}d`, text: `${verb}d the queue` });
      return { paused };
    },
    render: () => `The queue is ${verb}d.`,
  });
}

/** The entry may be missing from the queue, since a watcher may have landed it already. */
function view({ root }: Call, id: string): EntryView {
  return viewQueue(observe(root, FEATURES)).find((each) => each.id === id) ?? { id, status: 'queued' };
}

function renderEntries(entries: EntryView[]): string {
  const rows = entries.map(({ id, status, branch = '', commit = '', reason = '' }) => {
    return [id, status, branch, commit.slice(0, 7), reason];
  });
  return table(rows) || 'The queue is empty.';
}
