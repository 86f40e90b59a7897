import { compareText } from '../../platform/text/names.js';
import { stageOf } from './life-cycle.js';
import type { Row, Rows } from './tables.js';

export interface Search {
  words?: string;
  status?: string;
  tag?: string;
  project?: string;
}

/** The wanted items that match: most urgent first, then oldest. */
export function findWanted({ wanted }: Rows, { words = '', status, tag, project }: Search): Row<'wanted'>[] {
  return [...wanted.values()]
    .filter((item) => (status ?? stageOf(item)) === stageOf(item) && (project ?? item.project) === item.project)
    .filter(({ tags }) => tag === undefined || (Array.isArray(tags) && tags.includes(tag)))
    .filter(({ id, title, description = '' }) =>
      `${id} ${title} ${description}`.toLowerCase().includes(words.toLowerCase()),
    )
    .sort((a, b) => (a.priority ?? 2) - (b.priority ?? 2) || compareText(a.created_at ?? '', b.created_at ?? ''));
}
