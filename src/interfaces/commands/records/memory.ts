import { indent } from '../../../platform/text/terminal.js';
import { oneOf } from '../../../platform/text/values.js';
import { requirePath } from '../../../records/claims/paths.js';
import { addMemory, memoryKind } from '../../../records/memory/memory.js';
import { searchMemory } from '../../../records/memory/search.js';
import { termsFor } from '../../../records/tasks/holding.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { count, list, positional, prose, required, typed } from '../../definition/options.js';

export const add = defineCommand({
  name: 'memory add',
  summary: 'Record a decision, a learning or a pitfall for later agents',
  example: 'drover memory add "Tokens must be checked before rate limiting" --kind pitfall --paths src/auth',
  audience: 'worker',
  options: {
    text: required(positional(prose('What to remember. Secrets are taken out', 'm'))),
    kind: typed(memoryKind, 'decision, learning or pitfall; learning by default'),
    paths: list('What it is about. An agent that works on these is told'),
  },
  run: ({ text, kind = 'learning', paths = [] }, call) => {
    const located = paths.map((path) => requirePath(call.root, call.cwd, path));
    const memory = addMemory(call, { text, kind, paths: located, task: termsFor(call, call.env).task });
    if (memory.scrubbed) call.narrate('warning: something that looks like a secret was taken out.');
    return memory;
  },
  render: ({ id }) => id,
});

export const search = defineCommand({
  name: 'memory search',
  summary: "Search what was recorded, and finished tasks' findings",
  example: 'drover memory search "token expiry"',
  audience: 'worker',
  isPassive: true,
  options: {
    query: positional(prose('Words to look for; without any, the newest entries')),
    paths: list('Only entries about these'),
    kind: typed(oneOf(['decision', 'learning', 'pitfall', 'finding']), 'Only decision, learning, pitfall or finding'),
    limit: count(1, 10_000, 'How many; 10 by default'),
  },
  run: ({ paths = [], limit = 10, ...query }, { root, cwd, narrate }) => {
    const search = { ...query, limit, paths: paths.map((path) => requirePath(root, cwd, path)) };
    return searchMemory(root, search, ({ message, hint }) => narrate(`warning: ${message}. ${hint}`));
  },
  render: (found) => {
    const entries = found.map(({ id, kind, paths, text }) => {
      const about = paths.length > 0 ? ` (${paths.join(', ')})` : '';
      return `${kind} ${id}${about}\n${indent(text)}`;
    });
    return entries.join('\n\n') || 'Nothing found.';
  },
});

export const commands: Command[] = [add, search];
