/**
 * Decides whether two patterns could both match one path, whether or not that path exists yet.
 * Where a pattern has two readings, as `[id]` does, both count: a needless wait is cheap and a missed overlap is not.
 */
import { literalTokens, parseGlob, parseLiteral, type Segment, type Token } from './parse.js';

/** The little that overlap needs to know about the disk. */
export interface Disk {
  ignoresCase: boolean;
  kindOf: (path: string) => 'file' | 'folder' | undefined;
}

/** For names that are no files of a repository. */
export const NO_DISK: Disk = { ignoresCase: false, kindOf: () => undefined };

/** The start of a path with no wildcard, no `./` or `//`, and no letter that a combining accent could follow. */
const PLAIN_START = /^(?!\.?\/|.*\/\.?\/)[\w./-]+$/;
const MAX_CACHED = 20_000;
const parsed = new Map<string, Segment[][]>();

export function patternsOverlap(a: string, b: string, disk: Disk): boolean {
  if (differEarly(a, b, disk)) return false;

  const reaches = (outer: string, left: Segment[], right: Segment[]): boolean =>
    endsInName(left) && walk(left, right, true) && holdsPaths(outer, left, right, disk);

  return alternativesOf(a, disk).some((left) =>
    alternativesOf(b, disk).some(
      (right) => walk(left, right, false) || reaches(a, left, right) || reaches(b, right, left),
    ),
  );
}

/** Whether a pattern matches a file, or names a folder above it. No character of the file's path is special. */
export function patternCovers(pattern: string, file: string, disk: Disk): boolean {
  if (differEarly(pattern, file, disk)) return false;

  const path = parseLiteral(fold(file, disk));
  return alternativesOf(pattern, disk).some((segments) => walk(segments, path, endsInName(segments)));
}

/** Whether a pattern matches exactly this path, case included. Only `**` or a final slash matches paths below. */
export function patternMatches(pattern: string, path: string): boolean {
  return alternativesOf(pattern, NO_DISK).some((segments) => walk(segments, parseLiteral(path), false));
}

/** Most pairs differ before either has a special character, which settles it without parsing. */
function differEarly(a: string, b: string, disk: Disk): boolean {
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;

  if (index === a.length || index === b.length) return false;
  if (disk.ignoresCase && a.charAt(index).toLowerCase() === b.charAt(index).toLowerCase()) return false;
  return PLAIN_START.test(a.slice(0, index + 2)) && PLAIN_START.test(b.slice(0, index + 2));
}

function alternativesOf(pattern: string, disk: Disk): Segment[][] {
  const key = fold(pattern.endsWith('/') ? `${pattern}**` : pattern, disk);
  if (parsed.size > MAX_CACHED) parsed.clear();

  const alternatives = parsed.get(key) ?? parseGlob(key);
  parsed.set(key, alternatives);
  return alternatives;
}

function fold(text: string, disk: Disk): string {
  const composed = /[^ -~]/.test(text) ? text.normalize('NFC') : text;
  return disk.ignoresCase ? composed.toLowerCase() : composed;
}

/** A pattern that ends in a plain name may mean a folder, and so everything in it. */
function endsInName(segments: Segment[]): boolean {
  const last = segments.at(-1);
  return last === undefined || (last.kind === 'name' && last.isPlain);
}

/**
 * Whether `outer` is a folder. Without this, `README.md` would overlap every `**` pattern by way of `README.md/x.ts`.
 * The disk decides; for a path that is not there yet, a name with an extension is a file unless `inner` descends it.
 */
function holdsPaths(pattern: string, outer: Segment[], inner: Segment[], disk: Disk): boolean {
  const last = outer.at(-1);
  if (last?.kind !== 'name') return true;
  if (inner.slice(0, -1).some((segment) => segment.kind === 'name' && segment.text === last.text)) return true;

  const kind = disk.kindOf(pattern);
  return kind ? kind === 'folder' : !/.\.\w+$/.test(last.text);
}

/** Whether one path matches both. With `asFolder`, it is enough that `left` matches a beginning of it. */
function walk(left: Segment[], right: Segment[], asFolder: boolean): boolean {
  return canMeet((i, j, step) => {
    const [a, b] = [left[i], right[j]];
    if (!a && (asFolder || !b)) return true;
    if (a?.kind === 'deep') return step(i + 1, j) || (b !== undefined && step(i, j + 1));
    if (b?.kind === 'deep') return step(i, j + 1) || (a !== undefined && step(i + 1, j));
    if (!a || !b) return false;
    return (a.text === b.text || namesMeet(a.tokens, b.tokens)) && step(i + 1, j + 1);
  });
}

function namesMeet(left: Token[], right: Token[]): boolean {
  const [a, b] = [toStates(left), toStates(right)];

  return canMeet((i, j, step) => {
    if (i === a.length && j === b.length) return true;

    const [movesA, movesB] = [a[i] ?? [], b[j] ?? []];
    return (
      movesA.some((move) => !move.token && step(move.to, j)) ||
      movesB.some((move) => !move.token && step(i, move.to)) ||
      movesA.some((x) => movesB.some((y) => x.token && y.token && tokensMeet(x.token, y.token) && step(x.to, y.to)))
    );
  });
}

/** Searches pairs of positions from (0, 0), visiting each pair once, so no pattern takes exponential time. */
function canMeet(advance: (i: number, j: number, step: (i: number, j: number) => boolean) => boolean): boolean {
  const seen = new Set<number>([0]);
  const pending: [number, number][] = [[0, 0]];
  const enqueue = (i: number, j: number): boolean => {
    if (!seen.has(i * 65_536 + j)) pending.push([i, j]);
    seen.add(i * 65_536 + j);
    return false;
  };

  for (let pair = pending.pop(); pair; pair = pending.pop()) {
    if (advance(pair[0], pair[1], enqueue)) return true;
  }
  return false;
}

/** A move without a token consumes no character. */
interface Move {
  to: number;
  token?: Token;
}

/** A name as an automaton whose last state is its length. A bracket is one character of its set, or its own text. */
function toStates(tokens: Token[]): Move[][] {
  const states: Move[][] = [];
  for (const token of tokens) {
    const here = states.length;
    if (token.kind === 'star') {
      states.push([{ to: here + 1 }, { to: here, token }]);
      continue;
    }

    const spelled = token.kind === 'bracket' ? literalTokens(token.text) : [token];
    states.push(...spelled.map((letter, index) => [{ to: here + index + 1, token: letter }]));
    if (token.kind === 'bracket') states[here]?.push({ to: states.length, token });
  }
  return states;
}

function tokensMeet(a: Token, b: Token): boolean {
  if (a.kind === 'character' && b.kind === 'character') return a.value === b.value;
  if (a.kind === 'bracket' && b.kind === 'character') return bracketHolds(a.text, b.value);
  if (a.kind === 'character' && b.kind === 'bracket') return bracketHolds(b.text, a.value);
  if (a.kind !== 'bracket' || b.kind !== 'bracket' || /^\[[!^]/.test(a.text) || /^\[[!^]/.test(b.text)) return true;

  // Two ranges meet exactly when one holds an end of the other.
  const holdsAnEnd = (set: string, other: string): boolean =>
    [...other.slice(1, -1)].some((end) => bracketHolds(set, end));
  return holdsAnEnd(a.text, b.text) || holdsAnEnd(b.text, a.text);
}

function bracketHolds(bracket: string, character: string): boolean {
  const isNegated = /^\[[!^]/.test(bracket);
  const ranges = [...bracket.slice(isNegated ? 2 : 1, -1).matchAll(/(.)(?:-(.))?/gsu)];
  return ranges.some(([, low = '', high = low]) => low <= character && character <= high) !== isNegated;
}
