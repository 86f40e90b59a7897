import type { Place } from '../../platform/errors.js';
import type { Step } from '../../records/plans/plan.js';

/** `critical` cannot work as written, `major` will wait or collide, and `minor` is worth a look. */
export const SEVERITY_ORDER = ['critical', 'major', 'minor'] as const;

export interface PlanFinding extends Place {
  kind: 'cycle' | 'both_create' | 'both_change' | 'delete_change' | 'missing' | 'vague' | 'imports';
  severity: (typeof SEVERITY_ORDER)[number];
  /** Where two collide, the one that should go first is first. */
  tasks: string[];
  path?: string;
  message: string;
  remedy: string;
  /** Putting its tasks in sequence mends it. */
  fixable?: true;
}

/** A step that changes files, with those in the form in which they are claimed. */
export interface Writer {
  step: Step;
  paths: { path: string; act: 'changes' | 'creates' | 'deletes' }[];
}

export function isSerious({ severity }: PlanFinding): boolean {
  return severity !== 'minor';
}

export function isLiteral(path: string): boolean {
  return !/[*?{]/.test(path);
}
