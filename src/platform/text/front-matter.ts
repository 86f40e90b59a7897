import matter from 'gray-matter';
import { DroverError } from '../errors.js';
import { lineEndOf, refuseConflictMarkers, splitLines, withLineEnds } from './encoding.js';
import { normalizeKey } from './values.js';
import { renderLines, setYaml } from './yaml-edit.js';
import { parseYaml, type Yaml } from './yaml-read.js';

export interface Markdown extends Pick<Yaml, 'data' | 'lineOf'> {
  /** With `\n` line ends. */
  body: string;
  bodyLine: number;
}

/** The four parts join to the exact text. All but the body are empty when there is no front matter. */
interface Parts {
  opening: string;
  yaml: string;
  closing: string;
  body: string;
}

/** Reads front matter. Keys among `knownKeys` are found however they are capitalised or spaced. */
export function parseMarkdown(text: string, knownKeys: readonly string[] = []): Markdown {
  const { opening, yaml, closing, body } = split(text);
  const parsed = parseYaml(yaml, splitLines(opening).length);

  const data: Record<string, unknown> = Object.create(null);
  for (const [typed, value] of Object.entries(parsed.data)) {
    const key = knownKeys.includes(normalizeKey(typed)) ? normalizeKey(typed) : typed;
    const unspaced = /^([\w-]+):\S* /.exec(typed)?.[1] ?? '';
    if (knownKeys.includes(normalizeKey(unspaced))) {
      const reason = `there is no space after "${unspaced}:"`;
      throw new DroverError('invalid', reason, 'Write it as `key: value`.', { line: parsed.lineOf([typed]) });
    }
    if (key in data) {
      throw new DroverError('invalid', `${key} appears twice`, 'Delete one of them.', { line: parsed.lineOf([typed]) });
    }
    data[key] = value;
  }

  const bodyLine = splitLines(opening + yaml + closing).length;
  return { data: { ...data }, lineOf: parsed.lineOf, body: withLineEnds(body, '\n'), bodyLine };
}

export function renderMarkdown(data: Record<string, unknown>, body: string): string {
  return ['---', ...renderLines(data), '---', ...(body ? [body.trimEnd()] : []), ''].join('\n');
}

/** Changes the given keys, and the body if one is given, and nothing else. An undefined value removes its key. */
export function editMarkdown(text: string, changes: Record<string, unknown>, newBody?: string): string {
  const lineEnd = lineEndOf(text);
  const parts = split(text);
  const yaml = Object.entries(changes).reduce(
    (source, [key, value]) => setYaml(source, [key], value, lineEnd),
    parts.yaml,
  );
  const body = newBody === undefined ? parts.body : withLineEnds(newBody && `${newBody.trimEnd()}\n`, lineEnd);
  if (!parts.opening && !yaml && newBody === undefined) return text;

  const fence = `---${lineEnd}`;
  const closing = body && !/[\r\n]$/.test(parts.closing) ? fence : parts.closing || fence;
  return (parts.opening || fence) + yaml + closing + body;
}

function split(text: string): Parts {
  const opening = /^\s*---[ \t]*(?:ya?ml[ \t]*)?(?:\r\n|\r|\n|$)/.exec(text)?.[0];
  if (opening === undefined) {
    if (text.startsWith('<<<<<<< ')) refuseConflictMarkers(text);
    if (/^\s*(`{3,}|~{3,}) ?(markdown|md|ya?ml)?\s+---\s+[\w-]+:/.test(text))
      throw new DroverError('invalid', 'the front matter is inside a code fence', 'Delete the two fence lines.', {
        line: 1,
      });
    if (!/^---[a-z]/i.test(text)) return { opening: '', yaml: '', closing: '', body: text };
    throw new DroverError('invalid', 'front matter must be YAML', 'Begin the file with a line of just `---`.', {
      line: 1,
    });
  }

  // gray-matter is given our own opening line and an inert engine, so it neither evaluates nor caches anything.
  const rest = text.slice(opening.length);
  const found = matter(`---\n${rest.replace(/\r(?!\n)/g, '\n')}`, { engines: { yaml: () => ({}) } });
  const yaml = rest.slice(0, found.matter.length);
  const closing = /^-{3,}[ \t]*(?:\r\n|\r|\n|$)/.exec(rest.slice(yaml.length))?.[0];
  if (closing === undefined) {
    const line = splitLines(opening.trimEnd()).length;
    throw new DroverError('invalid', 'the front matter is never closed', 'Add a line of `---` after the last key.', {
      line,
    });
  }
  return { opening, yaml, closing, body: rest.slice(yaml.length + closing.length) };
}
