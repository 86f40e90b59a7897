/** Plans whose work is a list of records: Cursor's `todos`, GSD's `<task>` tags and Ralph's `prd.json`. */

import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { listFolder } from '../../../platform/disk/files.js';
import { inFile } from '../../../platform/errors.js';
import { renderTemplate } from '../../../platform/package.js';
import { splitLines, withLineEnds } from '../../../platform/text/encoding.js';
import { parseMarkdown } from '../../../platform/text/front-matter.js';
import { toSafeName } from '../../../platform/text/names.js';
import { oneLine, paragraphs } from '../../../platform/text/terminal.js';
import type { SourceFile } from '../items/item.js';
import { fieldsOf, recordsOf, sectionsOf, textOf, textsOf } from '../items/item.js';
import { readStatus } from '../items/vocabulary.js';
import { numberOf } from './numbered-work.js';
import { pathsIn } from './paths.js';
import type { Reading } from './reading.js';
import { nameOfPlan } from './reading.js';
import type { Unit } from './units.js';

export function readCursor({ path, file, text }: SourceFile): Reading | undefined {
  if (!/^---\s*$[\s\S]*?^todos:/m.test(text) || !text.trimStart().startsWith('---')) return undefined;
  const { data, body } = inFile(file, () => parseMarkdown(text));
  if (!Array.isArray(data.todos)) return undefined;

  const todos = recordsOf(data.todos);
  const statesOrder = todos.some(({ dependencies }) => textsOf(dependencies).length > 0);
  const units = todos.map(({ id, content, status, dependencies }, index): Unit => {
    const read = readStatus(textOf(status) ?? '');
    const title = textOf(content) ?? textOf(id) ?? '';
    return {
      number: textOf(id) ?? String(index + 1),
      title,
      status: read === 'done' || read === 'cancelled' ? read : 'open',
      needs: statesOrder ? textsOf(dependencies) : undefined,
      intent: { changes: pathsIn(title, false) },
    };
  });
  const name = nameOfPlan(path);
  return {
    format: 'Cursor',
    name,
    title: textOf(data.name) ?? name,
    context: paragraphs(textOf(data.overview), body.trim()),
    units,
  };
}

/** A plan is finished once its summary is beside it. */
export function readGsd({ path, file, text }: SourceFile): Reading | undefined {
  if (!/^<tasks>/m.test(text) || !/^\s*<task[ >]/m.test(text)) return undefined;

  const source = withLineEnds(text, '\n');
  const tasks = /^[ \t]*<task(?: ([^>]*))?>([\s\S]*?)<\/task>/gm;
  const inTag = (within: string, tag: string): string =>
    new RegExp(`<${tag}>([\\s\\S]*?)</${tag}>`).exec(within)?.[1]?.trim() ?? '';
  const units = [...source.matchAll(tasks)].map(({ 1: attributes = '', 2: inner = '', index: at }, index): Unit => {
    const checkpoint = /checkpoint:[\w-]+/.exec(attributes)?.[0];
    const name =
      inTag(inner, 'name') ||
      oneLine(
        `${checkpoint ?? 'Task'}: ${inTag(inner, 'what-built') || inTag(inner, 'decision') || inTag(inner, 'action')}`,
        100,
      );
    return {
      number: String(index + 1),
      title: numberOf({ text: name }).title,
      line: splitLines(source.slice(0, at)).length,
      body: paragraphs(checkpoint && renderTemplate('checkpoint.md', {}), inner.trim()),
      status: 'open',
      intent: { changes: pathsIn(inTag(inner, 'files'), true) },
    };
  });

  const { data } = inFile(file, () => parseMarkdown(source));
  const name = /\d+(\.\d+)?[a-z]?-\d+(?=-PLAN\.md$)/i.exec(basename(path))?.[0] ?? nameOfPlan(path);
  const phase = name.replace(/-\d+$/, '');
  const isSummarised = (plan: string): boolean => {
    const folders = [
      dirname(path),
      ...listFolder(dirname(dirname(path))).map((each) => join(dirname(dirname(path)), each)),
    ];
    return folders.some((folder) => existsSync(join(folder, `${plan}-SUMMARY.md`)));
  };
  const needs = textsOf(data.depends_on).map(
    (plan) => /\d+(\.\d+)?-\d+/.exec(plan)?.[0] ?? (/^\d+$/.test(plan) ? `${phase}-${plan.padStart(2, '0')}` : plan),
  );
  return {
    format: 'GSD',
    name,
    title: oneLine(inTag(source, 'objective').split('\n\n')[0] || name, 100),
    context: source
      .replace(tasks, '')
      .replace(/<tasks>\s*<\/tasks>/, '')
      .trim(),
    units,
    isDone: isSummarised(name),
    waitsFor: needs.filter((plan) => !isSummarised(plan)).map(toSafeName),
    siblings: [`${phase}-CONTEXT.md`],
  };
}

/** `priority` is a rank: the lowest goes first. */
export function readRalph({ path }: SourceFile, data: unknown): Reading | undefined {
  const { userStories, ...shared } = fieldsOf(data);
  if (!Array.isArray(userStories)) return undefined;

  const rankOf = ({ priority }: Record<string, unknown>): number =>
    typeof priority === 'number' ? priority : Number.MAX_SAFE_INTEGER;
  const stories = recordsOf(userStories).toSorted((a, b) => rankOf(a) - rankOf(b));
  const statesOrder = stories.some(({ dependsOn, dependencies }) => textsOf(dependsOn ?? dependencies).length > 0);
  const units = stories.map((story, index): Unit => {
    const { id, title, description, acceptanceCriteria, passes, priority: _, dependsOn, dependencies, ...more } = story;
    return {
      number: textOf(id) ?? String(index + 1),
      title: textOf(title) ?? textOf(description) ?? '',
      body: sectionsOf({ '': description, 'Acceptance criteria': acceptanceCriteria, ...more }),
      status: passes === true ? 'done' : 'open',
      needs: statesOrder ? textsOf(dependsOn ?? dependencies) : undefined,
    };
  });

  const { description, branchName, ...more } = shared;
  const name = textOf(branchName)?.split('/').at(-1) ?? nameOfPlan(path);
  return {
    format: 'Ralph',
    name,
    title: oneLine(textOf(description) ?? name, 100),
    context: sectionsOf({ '': description, ...more }),
    units,
  };
}
