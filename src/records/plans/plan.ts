import type { Place } from '../../platform/errors.js';
import type { Fields } from '../tasks/schema.js';

/** What every source of tasks is turned into before anything is written. */
export interface Plan {
  /** Becomes the parent of the steps. */
  parent: Step;
  steps: Step[];
}

export interface Step {
  /** The whole task id, such as `login.table`. Needs and parents may use the short form. */
  id: string;
  fields: Fields;
  body: string;
  /** Where a key was written, or else the step itself, for error messages. */
  placeOf: (key?: string) => Place;
}
