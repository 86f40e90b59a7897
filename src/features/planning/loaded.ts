/** A plan that a person has named, before and after it is read. */

import type { Collection } from '../../bridges/importers/items/item.js';
import type { Shelved } from '../../records/library/shelves.js';
import type { Plan, PlanRequest } from '../../records/plans/plan.js';

export const READINGS = ['whole', 'sections'] as const;

export interface Located {
  path: string;
  /** The path as messages show it. */
  file: string;
  template?: Shelved;
}

export interface Request extends PlanRequest {
  /** Overrides the detection: the file is one task, or a plan of ours. */
  read?: (typeof READINGS)[number];
}

export interface Loaded extends Plan {
  /** Set for the file of another tool, which is applied by importing these. */
  collections?: Collection[];
  /** The tasks without a parent, where `parent` only stands in for one. */
  tops?: string[];
}
