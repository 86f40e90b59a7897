/** The two `task` commands that need git. They have their own file so that the others stay quick to load. */

import { engineFor } from '../../../engine/engine.js';
import { approve as approveWork, rejectWork } from '../../../engine/queue/approval.js';
import { bringHistoryUpToDate } from '../../../features/history/historian.js';
import { openGraph, resolveId } from '../../../records/tasks/backlog.js';
import { giveConsent } from '../../../records/tasks/consent.js';
import { viewById } from '../../../records/tasks/view.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { positional, prose, required, word } from '../../definition/options.js';
import { renderTaskLine } from '../../render/tasks.js';

const id = required(positional(word('The task: its id, or a unique prefix')));

export const approve = defineCommand({
  name: 'task approve',
  summary: "Let somebody else's work land at the commit that it has now, or an imported task run its commands",
  example: 'drover task approve add-login',
  audience: 'lead',
  options: { id, commit: word('Only if this is still the commit that is submitted') },
  run: async (input, call) => {
    const task = resolveId(call.root, input.id);
    if (!(await giveConsent(call, task))) await approveWork(engineFor(call), task, input.commit);
    return viewById(openGraph(call.root), task);
  },
  render: renderTaskLine,
});

export const reject = defineCommand({
  name: 'task reject',
  summary: 'Send work in the queue back to its author, which spends an attempt',
  example: 'drover task reject add-login "Hash the password"',
  audience: 'lead',
  options: { id, reason: positional(prose('What must change', 'm')) },
  run: async (input, call) => {
    const task = resolveId(call.root, input.id);
    await rejectWork(engineFor(call), task, input.reason ?? 'No reason was given.');
    await bringHistoryUpToDate(call.root);

    const rejected = viewById(openGraph(call.root), task);
    call.narrate(
      rejected.status === 'failed'
        ? `That was its last attempt. \`drover ${rejected.branch ? 'queue' : 'task'} retry ${task}\` gives it more.`
        : `Sent back, which spends an attempt. \`drover task note ${task} TEXT\` tells its author more.`,
    );
    return rejected;
  },
  render: renderTaskLine,
});

export const commands: Command[] = [approve, reject];
