import MiniSearch from 'minisearch';
import type { DroverError } from '../../platform/errors.js';
import { compareText } from '../../platform/text/names.js';
import { scrubSecrets } from '../../platform/text/secrets.js';
import { diskOf } from '../claims/paths.js';
import { readArchive } from '../tasks/archive.js';
import { readBacklog } from '../tasks/backlog.js';
import { FINDINGS_FILE, readTaskText } from '../tasks/notes.js';
import { isAbout, type Memory, readMemories } from './memory.js';

const EXCERPT_LENGTH = 600;

export interface Found extends Omit<Memory, 'kind'> {
  /** A `finding` is the `findings.md` of the finished task that `id` names. */
  kind: Memory['kind'] | 'finding';
  title?: string;
  score?: number;
}

export interface Query {
  query?: string;
  paths: string[];
  kind?: Found['kind'];
  limit: number;
}

/** Best match first; without words to match, newest first. */
export function searchMemory(
  root: string,
  { query, paths, kind, limit }: Query,
  onFault: (fault: DroverError) => void,
): Found[] {
  const disk = diskOf(root);
  const entries = [...readMemories(root, onFault), ...readFindings(root)].filter(
    (entry) => (kind ?? entry.kind) === entry.kind && (paths.length === 0 || isAbout(entry, paths, disk)),
  );
  if (!query?.trim())
    return entries
      .sort((a, b) => compareText(b.created ?? '', a.created ?? ''))
      .slice(0, limit)
      .map((entry) => excerpt(entry, []));

  const index = new MiniSearch({ fields: ['title', 'text', 'paths'], tokenize });
  index.addAll(entries.map((entry, id) => ({ ...entry, id, paths: entry.paths.join(' ') })));

  const hits = index.search(query, {
    prefix: (term) => term.length > 2,
    fuzzy: (term) => term.length > 4 && 0.2,
    boost: { title: 2 },
  });
  return hits.slice(0, limit).flatMap(({ id, score, terms }) => {
    const entry = entries[id];
    return entry ? [{ ...excerpt(entry, terms), score: Number(score.toFixed(3)) }] : [];
  });
}

function readFindings(root: string): Found[] {
  return [...readBacklog(root).tasks, ...readArchive(root)].flatMap(({ id, title, status, files, owner, created }) => {
    const text = status === 'done' ? scrubSecrets(readTaskText(root, id, FINDINGS_FILE)) : '';
    return text
      ? [{ id, kind: 'finding' as const, title, text, paths: files, task: id, created, created_by: owner }]
      : [];
  });
}

/** Words, the parts of a name in camelCase, and each character of scripts that have no spaces. */
function tokenize(text: string): string[] {
  const words =
    text.match(
      /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]|(?:(?![\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}])[\p{L}\p{N}\p{M}])+/gu,
    ) ?? [];
  return words.flatMap((word) => (/[a-z][A-Z]/.test(word) ? [word, ...word.split(/(?<=[a-z])(?=[A-Z])/)] : [word]));
}

/** Findings can be long, so they are cut to the part around the first match. */
function excerpt(entry: Found, terms: string[]): Found {
  const { text, kind } = entry;
  if (kind !== 'finding' || text.length <= EXCERPT_LENGTH) return entry;

  const start = Math.max(0, text.toLowerCase().indexOf(terms[0] ?? '') - EXCERPT_LENGTH / 4);
  return { ...entry, text: `${start > 0 ? '…' : ''}${text.slice(start, start + EXCERPT_LENGTH)}…` };
}
