/** As much of Go's templates as convoy formulas use: values, `if`, `else`, `range` and the dashes that trim. */

import { DroverError } from '../../platform/errors.js';
import { isRecord } from '../../platform/text/values.js';

type Node = string | { action: 'value' | 'if' | 'range'; path: string; first: Node[]; otherwise: Node[] };

const MAX_LENGTH = 1_000_000;
const MAX_NESTING = 20;

/** An unsupported action stays in the text, and is reported to `onUnknown`. */
export function renderGoTemplate(
  source: string,
  data: Record<string, unknown>,
  onUnknown: (action: string) => void,
): string {
  const top: Node[] = [];
  const open: { node: Exclude<Node, string>; into: Node[] }[] = [];
  const parts = source.split(/(\{\{[^{}]*\}\})/);

  for (const [index, part] of parts.entries()) {
    const into = open.at(-1)?.into ?? top;
    if (index % 2 === 0) {
      const kept = parts[index - 1]?.endsWith(' -}}') ? part.trimStart() : part;
      into.push(parts[index + 1]?.startsWith('{{- ') ? kept.trimEnd() : kept);
      continue;
    }

    const action = part.replace(/^\{\{(- )?|( -)?\}\}$/g, '').trim();
    const [, word, path] = /^(?:(if|range) +)?(\.[\w.]*)$/.exec(action) ?? [];
    const current = open.at(-1);
    if (path !== undefined && open.length < MAX_NESTING) {
      const node = { action: (word ?? 'value') as 'value', path, first: [], otherwise: [] };
      into.push(node);
      if (word) open.push({ node, into: node.first });
    } else if (action === 'else' && current) current.into = current.node.otherwise;
    else if (action === 'end' && current) open.pop();
    else if (Object.hasOwn(data, action)) into.push(String(data[action]));
    else {
      into.push(part);
      onUnknown(part);
    }
  }
  return render(top, data);
}

function render(nodes: Node[], dot: unknown): string {
  const text = nodes
    .map((node) => {
      if (typeof node === 'string') return node;

      const value = node.path
        .split('.')
        .filter(Boolean)
        .reduce((inner, key) => (isRecord(inner) && Object.hasOwn(inner, key) ? inner[key] : undefined), dot);
      const items = Array.isArray(value) ? value : value ? [value] : [];
      if (node.action === 'value') return items.filter((item) => !isRecord(item)).join(', ');
      if (items.length === 0) return render(node.otherwise, dot);
      return node.action === 'if' ? render(node.first, dot) : items.map((item) => render(node.first, item)).join('');
    })
    .join('');

  if (text.length <= MAX_LENGTH) return text;
  throw new DroverError('invalid', 'a prompt grows past 1 MB', 'Shorten the template or its inputs.');
}
