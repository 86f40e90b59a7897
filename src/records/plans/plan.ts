import type { Place } from '../../platform/errors.js';
import { shortHash, slugify } from '../../platform/text/names.js';
import type { Fields } from '../tasks/stored/schema.js';

/** What every source of tasks is turned into before anything is written. */
export interface Plan {
  /** Becomes the parent of the steps. */
  parent: Step;
  steps: Step[];
  /** Settings in the plan's source that drover ignores or handles differently. */
  notes?: string[];
  /** Needs in other repositories, which may be applied after this. */
  elsewhere?: string[];
}

export interface Step {
  /** The whole task id, such as `login.table`. Needs and parents may use the short form. */
  id: string;
  fields: Fields;
  body: string;
  /** Where a key was written, or else the step itself, for error messages. */
  placeOf: (key?: string) => Place;
  /** What the step will do to some of its `files`, if its author has said so. */
  intent?: Partial<Record<'changes' | 'creates' | 'deletes', string[]>>;
  /** The first text of the task's progress.md. */
  notes?: string;
  /** The needs that were guessed from prose or layout. */
  guessed?: string[];
}

/** What the caller says about a plan, beside its file. */
export interface PlanRequest {
  root?: string;
  /** Where the command was typed, which tells the branch that the user is on. */
  cwd?: string;
  values: Record<string, string>;
  /** Overrides the plan's own id. */
  id?: string;
}

/** The short id of a step that has none of its own. */
export function stepName(title: string): string {
  return slugify(title, 60) || shortHash(title);
}

/** An id that is readable, and differs for any two texts. */
export function idFor(stem: string, about: string, identity: string = about): string {
  return [stem, slugify(about, 30), shortHash(identity).slice(-4)].filter(Boolean).join('-');
}
