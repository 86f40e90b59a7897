/** Tells a Markdown plan of another tool from one of ours, and from a document that is no plan. */

import { DroverError } from '../../../platform/errors.js';
import { quote } from '../../../platform/process/shell.js';
import { listSome } from '../../../platform/text/names.js';
import type { Block } from '../../../platform/text/outline.js';
import { outlineOf } from '../../../platform/text/outline.js';
import { indent, table } from '../../../platform/text/terminal.js';
import type { Collection, SourceFile } from '../items/item.js';
import { looksLikeDocument, NAMED_FORMATS, PLAN_MODE, sectionsLeftOver, sectionTitles } from './markdown-formats.js';
import type { Document, Format } from './numbered-work.js';
import { readNumberedWork } from './numbered-work.js';
import { toCollection } from './reading.js';
import { readCursor, readGsd } from './record-formats.js';

const OUR_FRONT_MATTER = /^---\s*\n(?:(?!---).*\n)*?(id|vars|extends|roles?|branch|runtime|gates|attempts|approve):/;
const documents = new WeakMap<SourceFile, Document>();

export function readNamedFormat(source: SourceFile): Collection | undefined {
  const reading = readCursor(source) ?? readGsd(source);
  return reading ? toCollection(source, reading) : readAs(source, NAMED_FORMATS);
}

/** Undefined for a text whose sections can be taken as tasks, or for a checklist. Throws where that would be a guess. */
export function readProse(source: SourceFile, isChecklist: boolean): Collection | undefined {
  const document = documentOf(source);
  if (OUR_FRONT_MATTER.test(document.lines.join('\n')) || (isChecklist && !looksLikeDocument(document)))
    return undefined;

  const plan = readAs(source, [PLAN_MODE]);
  if (plan || isChecklist || !looksLikeDocument(document)) return plan;

  const file = quote(source.file);
  const choices = table([
    [`drover run ${file} --read whole`, 'the whole file as one task'],
    [`drover plan draft --from ${file}`, 'a planner splits it into tasks'],
    [`drover run ${file} --read sections`, 'each section as a task'],
  ]);
  const reason = `this looks like a document, and not like a list of tasks. Its sections would be these tasks, all at once: ${listSome(sectionTitles(document), 12)}`;
  throw new DroverError('invalid', reason, `Nothing was started. Choose one:\n${indent(choices)}`, {
    file: source.file,
  });
}

export function readAs(source: SourceFile, formats: Format[]): Collection | undefined {
  const document = documentOf(source);
  const format = formats.find(({ matches }) => matches(document));
  if (!format) return undefined;

  const collection = toCollection(source, readNumberedWork(document, format));
  const left = sectionsLeftOver(document, format.work(document)).map(({ text }) => `"${text}"`);
  const message = `No task is made of ${listSome(left, 6)}. Every agent gets that text as context. If it is work, number it like the other tasks.`;
  if (left.length > 0) collection.remarks?.push({ kind: 'changed', message, file: source.file });
  return collection;
}

function documentOf(source: SourceFile): Document {
  const known = documents.get(source);
  if (known) return known;

  const outline = outlineOf(source.text);
  const ofKind = (kind: Block['kind']): Block[] => outline.blocks.filter((block) => block.kind === kind);
  const document = { ...source, ...outline, headings: ofKind('heading'), boxes: ofKind('box') };
  documents.set(source, document);
  return document;
}
