import { DroverError } from '../errors.js';

/** What one place in a name matches: these characters, any one character, any run, or a bracket expression. */
export type Token =
  { kind: 'character'; value: string } | { kind: 'any' } | { kind: 'star' } | { kind: 'bracket'; text: string };

/** One name in a path, or `**` for any number of them. */
export type Segment = { kind: 'deep' } | { kind: 'name'; text: string; tokens: Token[]; isPlain: boolean };

const MAX_ALTERNATIVES = 256;
const MAX_LENGTH = 1024;

/** A pattern as its brace alternatives, each a list of segments. */
export function parseGlob(pattern: string): Segment[][] {
  if (pattern.length > MAX_LENGTH) throw tooLarge(pattern, `is longer than ${MAX_LENGTH} characters`);

  // A file may really have braces in its name, so the unexpanded text is an alternative too.
  const alternatives = new Set([...expandBraces(pattern), pattern]);
  return [...alternatives].map((alternative) => splitPath(alternative).map(parseSegment));
}

/** A path in which no character is special. */
export function parseLiteral(path: string): Segment[] {
  return splitPath(path).map((text) => ({ kind: 'name', text, tokens: literalTokens(text), isPlain: true }));
}

export function literalTokens(text: string): Token[] {
  return [...text].map((value) => ({ kind: 'character', value }));
}

function splitPath(path: string): string[] {
  return path.split('/').filter((name) => name !== '' && name !== '.');
}

function parseSegment(text: string): Segment {
  if (text === '**') return { kind: 'deep' };

  // An extended glob such as +(a|b) is widened to a star: too wide is safe, too narrow is not.
  const parts = text.replace(/[?*+@!]\(.*\)/g, '*').match(/\*+|\[[^[\]*?]+\]|[\s\S]/gu) ?? [];
  const tokens = parts.map((part): Token => {
    if (part.startsWith('*')) return { kind: 'star' };
    if (part === '?') return { kind: 'any' };
    return /^\[.+\]$/su.test(part) ? { kind: 'bracket', text: part } : { kind: 'character', value: part };
  });
  const isPlain = tokens.every(({ kind }) => kind === 'character' || kind === 'bracket');
  return { kind: 'name', text, tokens, isPlain };
}

function expandBraces(pattern: string): string[] {
  const finished = new Set<string>();
  const pending = [pattern.replace(/\{[^{},/]+\.\.[^{},/]+\}/g, '*')];

  for (let steps = 0, text = pending.pop(); text !== undefined; steps++, text = pending.pop()) {
    if (finished.size > MAX_ALTERNATIVES || steps > MAX_ALTERNATIVES * 16) {
      throw tooLarge(pattern, `has more than ${MAX_ALTERNATIVES} alternatives`);
    }

    const group = /\{([^{},]*,[^{}]*)\}/.exec(text);
    if (!group) {
      finished.add(text);
      continue;
    }
    const [before, after] = [text.slice(0, group.index), text.slice(group.index + group[0].length)];
    for (const choice of group[1]?.split(',') ?? []) pending.push(before + choice + after);
  }
  return [...finished];
}

function tooLarge(pattern: string, reason: string): DroverError {
  return new DroverError(
    'invalid',
    `the pattern ${pattern.slice(0, 60)}… ${reason}`,
    'Name a folder, or use a wildcard.',
  );
}
