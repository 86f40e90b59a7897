/** Every commit that lands has the person as its author, and says in trailers which agent, model and task made it. */

import { git, identityEnvironment } from '../../../platform/git/git.js';
import { commitTree } from '../../../platform/git/trees.js';
import { oneLine, printable } from '../../../platform/text/terminal.js';
import type { Entry } from '../../../records/work/queue.js';

export type Credit = Pick<Entry, 'task' | 'agent' | 'model'>;

export function withTrailers(message: string, { task, agent, model }: Credit): string {
  const trailers = Object.entries({ Agent: agent, Model: model, Task: task }).flatMap(([name, value]) =>
    value ? [`Drover-${name}: ${oneLine(value)}`] : [],
  );
  const text = message.trimEnd();
  // git reads trailers only from the last paragraph, so ours join any that are there.
  return `${text}${/\n\n(?:[\w-]+: .*\n?)+$/.test(text) ? '\n' : '\n\n'}${trailers.join('\n')}`;
}

/** Writes an agent's own commits again with their attribution, and gives the new head. No tree changes. */
export async function attribute(root: string, head: string, notOurs: string[], credit: Credit): Promise<string> {
  const format = '--format=%H%x00%T%x00%P%x00%aI%x00%an <%ae>%x00%B';
  const fields = (await git(root, ['log', '-z', '--reverse', '--topo-order', format, head, '--not', ...notOurs])).split(
    '\0',
  );
  const rewritten = new Map<string, string>();
  let person: string | undefined;

  for (let index = 0; index + 5 < fields.length; index += 6) {
    const [id = '', tree = '', lineage = '', date, author, message = ''] = fields.slice(index, index + 6);
    const parents = lineage.split(' ').filter(Boolean);
    const hasTrailers = /^Drover-Task: /m.test(message);
    if (hasTrailers && printable(message) === message && !parents.some((parent) => rewritten.has(parent))) continue;

    person ??= (await git(root, ['var', 'GIT_AUTHOR_IDENT'], { env: await identityEnvironment(root) })).replace(
      />.*/,
      '>',
    );
    const coAuthor = hasTrailers || author === person ? '' : `\nCo-authored-by: ${author}`;
    const text = hasTrailers ? message : withTrailers(message, credit) + coAuthor;
    rewritten.set(
      id,
      await commitTree(
        root,
        tree,
        parents.map((parent) => rewritten.get(parent) ?? parent),
        text,
        { GIT_AUTHOR_DATE: date },
      ),
    );
  }
  return rewritten.get(head) ?? head;
}
