/** What can be wrong with one step by itself. Nothing here reads the disk. */

import { requireRuntime } from '../../engine/runtimes/registry.js';
import { toDroverError } from '../../platform/errors.js';
import type { Disk } from '../../platform/globs/overlap.js';
import { patternCovers } from '../../platform/globs/overlap.js';
import { nearest } from '../../platform/text/suggest.js';
import { isResource, tidyPath } from '../../records/claims/paths.js';
import type { Config } from '../../records/config/schema.js';
import type { Step } from '../../records/plans/plan.js';
import { describeCycle } from '../../records/tasks/problems.js';
import { isReadOnly } from '../../records/tasks/terms.js';
import type { Terms } from '../../records/work/work.js';
import type { PlanFinding, Writer } from './findings.js';
import { isLiteral } from './findings.js';
import { startingWith } from './imports.js';

const FEWEST_WORDS = 5;

export function missingFiles(writers: Writer[], files: string[], disk: Disk): PlanFinding[] {
  const declared = writers.flatMap(({ step }) => step.intent?.creates ?? []).map(tidyPath);
  const [plain, patterns] = [new Set(declared.filter(isLiteral)), declared.filter((path) => !isLiteral(path))];

  return writers.flatMap(({ step, paths }) =>
    paths.flatMap(({ path, act }): PlanFinding[] => {
      if (!isLiteral(path) || isResource(path) || isThere(path, files)) return [];
      if (plain.has(path) || patterns.some((pattern) => patternCovers(pattern, path, disk))) return [];

      const folder = path.slice(0, path.lastIndexOf('/') + 1);
      const guess = nearest(path, startingWith(files, folder).slice(0, 100), 2);
      const remedy = `${guess ? `Did you mean ${guess}? ` : ''}${act === 'deletes' ? 'Correct the path.' : `If it is new, say so: \`- creates: ${path}\`.`}`;
      const message = `${step.id} names ${path}, which is not in the repository`;
      const severity = act === 'deletes' ? 'major' : 'minor';
      return [{ kind: 'missing', severity, tasks: [step.id], path, message, remedy, ...step.placeOf('files') }];
    }),
  );
}

export function vagueScope({ id, fields, body, placeOf }: Step, terms: Terms, writers: number): PlanFinding[] {
  const { files = [], title = '', run, branch, adopt } = fields;
  const vague = (message: string, remedy: string): PlanFinding[] => [
    { kind: 'vague', severity: 'minor', tasks: [id], message: `${id} ${message}`, remedy, ...placeOf('files') },
  ];
  if (branch !== undefined || adopt) return [];

  const everything = files.find((path) => /^(\*\*?)(\/\*\*?)*$/.test(tidyPath(path)));
  if (everything && !isReadOnly(terms) && writers > 1)
    return vague(`claims ${everything}, so nothing can run beside it`, 'Name the folders that it changes.');
  if (run !== undefined) return [];
  if (`${title} ${body}`.trim().split(/\s+/).length < FEWEST_WORDS && !/[^ -\u024f]/.test(title + body))
    return vague('says too little for an agent to work from', 'Say what to do, and how to tell that it is done.');

  const isUnbounded = files.length === 0 && terms.writes === undefined && terms.produces === undefined && writers > 1;
  if (!isUnbounded) return [];
  return vague(
    'names no files, so its collisions show only once it runs',
    'List what it changes under `files`, or mark it `readonly`.',
  );
}

export function unknownRuntimes(config: Config, steps: Step[]): PlanFinding[] {
  return steps.flatMap(({ id, fields: { runtime, run }, placeOf }): PlanFinding[] => {
    try {
      if (runtime !== undefined && run === undefined) requireRuntime(config, runtime);
      return [];
    } catch (error) {
      const { reason, hint: remedy } = toDroverError(error);
      const message = `${id}: ${reason}`;
      return [{ kind: 'missing', severity: 'critical', tasks: [id], message, remedy, ...placeOf('runtime') }];
    }
  });
}

export function cycleFinding(cycle: string[], steps: Step[]): PlanFinding {
  const place = steps.find(({ id }) => cycle.includes(id))?.placeOf('needs');
  return {
    kind: 'cycle',
    severity: 'critical',
    tasks: cycle.slice(1),
    message: describeCycle(cycle),
    remedy: 'Remove one of these needs.',
    ...place,
  };
}

export function isThere(path: string, files: string[]): boolean {
  const bare = path.replace(/\/$/, '');
  return startingWith(files, bare).some((file) => file === bare || file[bare.length] === '/');
}
