import { fetchTips } from '../../../bridges/remote/transport.js';
import { operation } from '../../../features/plugged-in.js';
import { initProject } from '../../../features/setup/init.js';
import { plural } from '../../../platform/text/names.js';
import { indent } from '../../../platform/text/terminal.js';
import { branchName } from '../../../platform/text/values.js';
import { readConfig } from '../../../records/config/config.js';
import { requireConsentFrom } from '../../../records/config/consent.js';
import { describeConflict, hintForConflict, readConflicts } from '../../../records/hosts/conflicts.js';
import { isInitialized, requireRepository } from '../../../records/project.js';
import { askForConsent, trust } from '../../definition/consent.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { list, positional, typed } from '../../definition/options.js';

export const sync = defineCommand({
  name: 'sync',
  summary: 'Exchange tasks, mail and config with a git remote, key by key',
  example: 'drover sync origin',
  isPassive: true,
  options: {
    remote: positional(typed(branchName, "The remote's name; by default the config's, else origin")),
    trust,
    keep: list('Settle these conflicts with the value that is in force'),
    take: list('Settle these conflicts with the other value'),
  },
  run: async ({ remote: named, trust: isTrusted, keep = [], take = [] }, call) => {
    const root = requireRepository(call.cwd, call.env);
    if (!isInitialized(root)) {
      if ((await fetchTips(root, named ?? 'origin')).plans) requireConsentFrom(root, undefined, true);
      await initProject({ root, actor: call.actor }, call.env);
    }
    // An interrupted sync may have settled a conflict and not sent that, so an unknown id is refused only afterwards.
    const unknown = [...keep, ...take].filter((id) => !readConflicts(root).some((each) => each.id === id));
    const settle = (id: string): Promise<void> => operation('settleConflict')(call, id, take.includes(id));
    for (const id of [...keep, ...take]) if (!unknown.includes(id)) await settle(id);

    // `--trust` approves the commands that were already here, not those that this sync fetches.
    if (isTrusted) await askForConsent(call, true);
    const remote = named ?? readConfig(call.root).land.remote;
    const { received, sent } = await operation('sync')(call, remote);
    for (const id of unknown) await settle(id);
    return { remote, received, sent, conflicts: readConflicts(root), unapproved: readConfig(root).unapproved ?? [] };
  },
  render: ({ remote, received, sent, conflicts, unapproved }) =>
    [
      `Received ${plural(received.length, 'change')} from ${remote}, and sent ${sent.length}.`,
      ...conflicts.map((conflict) => `Conflict: ${describeConflict(conflict)}\n${indent(hintForConflict(conflict))}`),
      ...(unapproved.length > 0
        ? [`Not in force until \`drover sync --trust\`:\n${indent(unapproved.join('\n'))}`]
        : []),
    ].join('\n'),
});

export const commands: Command[] = [sync];
