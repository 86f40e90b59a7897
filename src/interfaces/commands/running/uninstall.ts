import {
  previewRemoval,
  type Removal,
  refuseUnlanded,
  refuseWhileRunning,
  uninstallFrom,
} from '../../../features/setup/uninstall/uninstall.js';
import { DroverError } from '../../../platform/errors.js';
import { indent } from '../../../platform/text/terminal.js';
import { requirePerson, requireRepository } from '../../../records/project.js';
import { confirm } from '../../definition/confirm.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag } from '../../definition/options.js';

const NOTHING: Removal = { worktrees: [], refs: [], files: [], edits: [], unlanded: [] };

export const uninstall = defineCommand({
  name: 'uninstall',
  summary: 'Remove all that drover has added to this repository',
  example: 'drover uninstall --dry-run',
  isPassive: true,
  options: {
    dry_run: flag('Only show what would be removed'),
    yes: flag('Remove it without being asked'),
    force: flag('Also delete work that has not landed, and rescue refs'),
  },
  run: async ({ dry_run, yes, force = false }, { cwd, env, actor, narrate, hasTerminal }) => {
    requirePerson({ actor }, 'uninstall drover');
    const root = requireRepository(cwd, env);
    const removal = await previewRemoval(root);
    if (!removal || dry_run) return { root, removed: false, ...(removal ?? NOTHING) };

    narrate(describe(removal));
    refuseWhileRunning(root);
    if (!force) refuseUnlanded(removal.unlanded);
    if (!yes && !(hasTerminal?.() && (await confirm('Remove all of this?'))))
      throw new DroverError('forbidden', 'this is not confirmed, so nothing was removed', 'To confirm it, add --yes.');

    await uninstallFrom({ root, actor }, force);
    return { root, removed: true, ...removal };
  },
  render: ({ root, removed, ...removal }) =>
    removed ? `drover is removed from ${root}.` : describe(removal) || `There is nothing of drover in ${root}.`,
});

export const commands: Command[] = [uninstall];

function describe({ worktrees, refs, files, edits, unlanded }: Removal): string {
  const section = (heading: string, names: string[]): string[] => {
    const lines = names.map((name) => (unlanded.includes(name) ? `${name}  (not landed)` : name));
    return names.length > 0 ? [heading, indent(lines.join('\n'))] : [];
  };
  return [
    ...section('Worktrees to remove:', worktrees),
    ...section('Branches and refs to remove:', refs),
    ...section('Files to remove, with all tasks and their history:', files),
    ...section("Files to take drover's part out of:", edits),
  ].join('\n');
}
