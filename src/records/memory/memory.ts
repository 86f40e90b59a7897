/** What agents have learned and want their successors to know: one Markdown file each. */
import { join } from 'node:path';
import * as v from 'valibot';
import { listFolder, writeAtomic } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError } from '../../platform/errors.js';
import { type Disk, patternsOverlap } from '../../platform/globs/overlap.js';
import { parseMarkdown, renderMarkdown } from '../../platform/text/front-matter.js';
import { randomSuffix, slugify } from '../../platform/text/names.js';
import { scrubSecrets } from '../../platform/text/secrets.js';
import { oneLine } from '../../platform/text/terminal.js';
import { check, list, oneOf, text } from '../../platform/text/values.js';
import { isoTime } from '../../platform/time.js';
import { tidyPath } from '../claims/paths.js';
import { record } from '../events/events.js';
import { type Context, plansPath } from '../project.js';

export const memoryKind = oneOf(['decision', 'learning', 'pitfall']);
const MAX_LENGTH = 100_000;

const HeadSchema = v.object({
  kind: v.optional(memoryKind, 'learning'),
  paths: v.optional(list, []),
  task: v.optional(text),
  created: v.optional(text),
  created_by: v.optional(text),
});

export type Memory = v.InferOutput<typeof HeadSchema> & { id: string; text: string };

/** Secrets are taken out before anything is made from the text, its id included. */
export function addMemory(
  context: Context,
  given: Pick<Memory, 'kind' | 'paths' | 'task' | 'text'>,
): Memory & { scrubbed: boolean } {
  const typed = given.text.trim();
  const hint = 'Say it in a few sentences.';
  if (typed === '') throw new DroverError('usage', 'the text is empty', hint);
  if (typed.length > MAX_LENGTH) throw new DroverError('usage', 'the text passes the limit of 100 KB', hint);

  const body = scrubSecrets(typed);
  const id = `${slugify(body.slice(0, 200), 40) || 'memory'}-${randomSuffix(6)}`;
  const { kind, paths, task } = given;
  const head = { kind, paths, task, created: isoTime(), created_by: context.actor };
  writeAtomic(plansPath(context.root, 'memory', `${id}.md`), renderMarkdown(head, body));

  record(context, { type: 'memory.added', task, text: `recorded a ${kind}: ${oneLine(body, 120)}`, memory: id });
  return { id, ...head, text: body, scrubbed: body !== typed };
}

/** A file that cannot be read is reported to `onFault` and skipped. */
export function readMemories(root: string, onFault: (fault: DroverError) => void = () => {}): Memory[] {
  const folder = plansPath(root, 'memory');

  return listFolder(folder)
    .filter((name) => name.endsWith('.md'))
    .flatMap((name) => {
      try {
        const source = readText(join(folder, name))?.text ?? '';
        const { data, body, lineOf } = parseMarkdown(source, Object.keys(HeadSchema.entries));
        const head = check(HeadSchema, data, { lineOf });
        return [{ id: name.slice(0, -'.md'.length), ...head, text: scrubSecrets(body.trim()) }];
      } catch (error) {
        if (!(error instanceof DroverError)) throw error;
        onFault(
          new DroverError('invalid', error.reason, error.hint, { ...error.place, file: `.plans/memory/${name}` }),
        );
        return [];
      }
    });
}

export function isAbout({ paths }: Pick<Memory, 'paths'>, patterns: string[], disk: Disk): boolean {
  return paths.some((path) => patterns.some((pattern) => patternsOverlap(tidyPath(path), pattern, disk)));
}
