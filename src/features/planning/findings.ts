import type { Place } from '../../platform/errors.js';
import type { Step } from '../../records/plans/plan.js';

/** `critical` cannot work as written, `major` will wait or collide, and `minor` is worth a look. */
export const SEVERITY_ORDER = ['critical', 'major', 'minor'] as const;

export interface PlanFinding extends Place {
  kind: 'cycle' | 'both_create' | 'both_change' | 'delete_change' | 'missing' | 'vague' | 'imports';
  severity: (typeof SEVERITY_ORDER)[number];
  /** For a collision, the task that should run first is listed first. */
  tasks: string[];
  path?: string;
  message: string;
  remedy: string;
  /** Running the finding's tasks one after another fixes it. */
  fixable?: true;
}

/** A step that changes files, with its paths in the form that claims use. */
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
