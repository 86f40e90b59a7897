import type { Place } from '../../platform/errors.js';
import { shortHash, slugify } from '../../platform/text/names.js';
import type { Fields } from '../tasks/stored/schema.js';

/** What every source of tasks is turned into before anything is written. */
export interface Plan {
  /** Becomes the parent of the steps. */
  parent: Step;
  steps: Step[];
  /** What its source asks for that is done otherwise here, or not at all. */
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
  /** What it will do to some of its `files`, where its author has said. */
  intent?: Partial<Record<'changes' | 'creates' | 'deletes', string[]>>;
  /** Begins its progress.md. */
  notes?: string;
  /** Those of its needs that were read out of prose or layout. */
  guessed?: string[];
}

/** What the caller says about a plan, beside its file. */
export interface PlanRequest {
  root?: string;
  values: Record<string, string>;
  /** In place of the plan's own. */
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
