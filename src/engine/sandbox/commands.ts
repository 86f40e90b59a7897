/** Which `drover` commands are run, outside the sandbox, for an agent that is inside it. */

import { resolve } from 'node:path';
import { realPathOf } from '../../platform/disk/checkout.js';
import { unique } from '../../platform/text/lists.js';
import { isInside } from '../../platform/text/paths.js';
import { type Commands, covers } from '../runtimes/permissions.js';
import type { Blocked } from './blocked.js';
import type { Policy } from './policy.js';

/** How the allowed commands start. A `run` command may also add work, as a person wrote it. */
export function relayedCommands({ allow }: Commands, isModel: boolean): string[] {
  return unique([
    ...allow.flatMap((entry) => /^drover (.*)/s.exec(entry)?.[1] ?? []),
    ...['hook', 'mcp', 'diff', 'help', '--version'],
    ...(isModel ? [] : ['task add', 'task set', 'plan apply']),
  ]);
}

export function whatIsBlocked(
  { commands = [], hidden, readable }: Policy,
  typed: string[],
  cwd: string,
  agent: string | undefined,
): Blocked | undefined {
  const words = typed.flatMap((word) => /^(--[\w-]+)=(.*)$/s.exec(word)?.slice(1) ?? word);
  const flags = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
  const names = flags.filter((word, index) => !/^--(json|as)$/.test(word) && flags[index - 1] !== '--as');

  const otherActor = flags.find((word, index) => flags[index - 1] === '--as' && word !== agent);
  const disguise = otherActor === undefined ? names.slice(0, 2).join(' ') === 'mcp --role' && 'mcp --role' : '--as';
  if (disguise && !commands.includes(disguise)) return { key: 'commands', subject: disguise };

  const isHelp = names.length === 0 || names.slice(0, 3).includes('--help');
  if (!isHelp && !commands.some((start) => covers(start, names.join(' '))))
    return { key: 'commands', subject: names.slice(0, /^[a-z]+$/.test(names[1] ?? '') ? 2 : 1).join(' ') };

  const paths = words.filter((word) => word.length < 1000).map((word) => realPathOf(resolve(cwd, word)));
  const secret = paths.find(
    (path) => hidden.some((top) => isInside(path, top)) && !readable.some((top) => isInside(path, top)),
  );
  return secret === undefined ? undefined : { key: 'read', subject: secret };
}
