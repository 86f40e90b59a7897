/** The Markdown plans that agents write, each as a description for the one reader. The first that matches counts. */

import type { Block } from '../../../platform/text/outline.js';
import { type Document, type Format, numberOf } from './numbered-work.js';
import { listedFiles, namedFiles, pathsIn } from './paths.js';

/** Sections that no plan of ours would have as a task. */
const PROSE_SECTION =
  /^(context|background|overview|introduction|motivation|problem( statement)?|purpose|objectives?|goals?|non-?goals|(out of |in )?scope|assumptions|constraints|risks?( and .*| & .*)?|open questions|alternatives( considered)?|current state|root cause|(key |critical )?files( to .*| changed| modified| affected)?|table of contents)$/i;
/** Sections that a document often has, and that could be a task. */
const LIKELY_PROSE =
  /^(summary|approach|solution|design|architecture|requirements|notes?|references|dependencies|rollout|rollback|conclusion|decisions?|(key |design )decisions|edge cases|success criteria|acceptance criteria|implementation( plan| steps| details)?|(proposed )?changes|steps|plan)$/i;
const CHECKING = /^(verif(y|ication)|validation|testing|test plan|how to (test|verify))\b/i;
/** Work that a plan often puts after its numbered steps. */
const CLOSING_WORK =
  /^(final (task|step)\b.*|((new|unit|add|update) )?(tests|docs|documentation)( to (add|write)| updates?| changes)?)$/i;
const WORK_SECTION = /implementation|changes|steps|plan\b|tasks|approach|solution|fix|work|phases|files to/i;

export const NAMED_FORMATS: Format[] = [
  {
    name: 'Codex ExecPlan',
    matches: (document) =>
      has(document, /^progress$/i) && has(document, /^(decision log|surprises (&|and) discoveries|plan of work)$/i),
    work: (document) => boxesUnder(document, /^progress$/i),
    files: namedFiles,
  },
  {
    name: 'BMAD story',
    matches: (document) =>
      has(document, /^tasks ?(\/|&|and) ?subtasks$/i) ||
      (has(document, /^story$/i) && has(document, /^dev (notes|agent record)$/i)),
    work: (document) => {
      const section = /^(implementation )?tasks\b/i;
      const numbered = document.headings.filter((block) => numberOf(block).number && isUnder(block, section));
      return numbered.length > 0 ? outermost(numbered) : boxesUnder(document, section);
    },
    files: namedFiles,
  },
  {
    name: 'superpowers',
    matches: (document) =>
      taskHeadings(document).length > 0 &&
      (/superpowers:|REQUIRED SUB-SKILL/.test(document.text) ||
        document.prose.some((line) => /^\*\*Files:?\*\*:?\s*$/i.test(line))),
    work: (document) => withClosingWork(document, taskHeadings(document)),
    files: listedFiles,
  },
  {
    name: 'OpenSpec',
    matches: (document) =>
      isNumberedList(document) &&
      (document.path.includes('/openspec/') ||
        (!document.path.includes('/.kiro/') &&
          !/_Requirements:/.test(document.text) &&
          document.headings.some((block) => block.level === 2 && /^\d+\. /.test(block.text)))),
    work: numberedBoxes,
    siblings: ['proposal.md', 'design.md', 'specs/*/spec.md'],
  },
  {
    name: 'Kiro',
    matches: (document) =>
      isNumberedList(document) &&
      (/\/\.kiro\/|tasks\.md$/.test(document.path) || /_Requirements:|^# Implementation Plan/m.test(document.text)),
    work: numberedBoxes,
    siblings: ['requirements.md', 'bugfix.md', 'design.md'],
  },
];

/** A document that says why, what to do and how to check it, as Claude Code's plan mode writes one. */
export const PLAN_MODE: Format = {
  name: 'plan mode',
  matches: (document) => {
    const sections = sectionTitles(document);
    const steps = stepHeadings(document);
    const isOrdered =
      steps.length > 1 && steps.every((block) => /step|phase|milestone|stage/.test(numberOf(block).word ?? ''));
    const saysWhy = sections.some((title) => /^(context|problem|summary|overview|background|goal)\b/i.test(title));
    const isWhole =
      saysWhy &&
      sections.some((title) => CHECKING.test(title)) &&
      sections.some((title) => WORK_SECTION.test(title) && !CHECKING.test(title));
    return isOrdered || (looksLikeDocument(document) && (steps.length > 1 || isWhole));
  },
  work: (document) => {
    const steps = stepHeadings(document);
    // A change that is told file by file may pass the gates only as a whole.
    const isByFile =
      steps.filter((block) => !numberOf(block).word && pathsIn(block.text, true).length > 0).length > steps.length / 2;
    if (steps.length > 1) return isByFile ? [] : withClosingWork(document, steps);
    return boxesUnder(document, /^(implementation( steps| plan| tasks)?|tasks|steps|to-?do|checklist)$/i);
  },
  files: namedFiles,
};

export const WHOLE_FILE: Format = { name: 'one task', matches: () => true, work: () => [] };

export function sectionTitles({ headings }: Document): string[] {
  return headings.filter(({ level }) => level === 2).map(titleOf);
}

export function looksLikeDocument(document: Document): boolean {
  const titles = sectionTitles(document);
  const likely = titles.filter(
    (title) => LIKELY_PROSE.test(title) || (CHECKING.test(title) && title.split(' ').length <= 2),
  );
  return titles.some((title) => PROSE_SECTION.test(title)) || likely.length >= 2;
}

/** The headings after the first task that are in no task, and that may ask for work. */
export function sectionsLeftOver({ headings }: Document, work: Block[]): Block[] {
  const [first] = work;
  if (first?.kind !== 'heading') return [];

  const taken = new Set(work.flatMap((block) => [block, ...block.above]));
  const isLeft = (block: Block): boolean =>
    block.start > first.start && !taken.has(block) && !block.above.some((each) => work.includes(each));
  return outermost(headings.filter(isLeft)).filter((block) =>
    [PROSE_SECTION, LIKELY_PROSE, CHECKING].every((kind) => !kind.test(titleOf(block))),
  );
}

/** Adds what has no number and is work all the same: tests, docs, or a heading beside the steps in their section. */
function withClosingWork(document: Document, steps: Block[]): Block[] {
  const sections = steps.flatMap(({ above }) => above.at(-1) ?? []).filter(({ level }) => level > 1);
  const isWork = (block: Block): boolean =>
    CLOSING_WORK.test(titleOf(block)) ||
    (sections.some((section) => section === block.above.at(-1) && WORK_SECTION.test(section.text)) &&
      /^(add|update|create|remove|delete|write|wire|fix|rename|move|clean)\b/i.test(block.text));
  return [...steps, ...sectionsLeftOver(document, steps).filter(isWork)].sort((a, b) => a.start - b.start);
}

function titleOf(block: Block): string {
  return numberOf(block).title.replace(/ *\(.*|:$/, '');
}

function has({ headings }: Document, title: RegExp): boolean {
  return headings.some((block) => title.test(numberOf(block).title));
}

function isUnder({ above }: Block, title: RegExp): boolean {
  return above.some((each) => each.kind === 'heading' && each.level > 1 && title.test(numberOf(each).title));
}

function boxesUnder({ boxes }: Document, title: RegExp): Block[] {
  return boxes.filter((box) => box.level === 0 && isUnder(box, title));
}

function outermost(blocks: Block[]): Block[] {
  const all = new Set(blocks);
  return blocks.filter(({ above }) => !above.some((each) => all.has(each)));
}

function taskHeadings({ headings }: Document): Block[] {
  return outermost(headings.filter((block) => /^(task|任务)$/.test(numberOf(block).word ?? '')));
}

function isNumberedList({ boxes }: Document): boolean {
  const top = boxes.filter(({ level }) => level === 0);
  return top.filter((box) => numberOf(box).number && !numberOf(box).word).length > top.length / 2;
}

/** A nested box without a number is a step of the task above it. */
function numberedBoxes({ boxes }: Document): Block[] {
  return boxes.filter((box) => box.level === 0 || numberOf(box).number?.includes('.'));
}

/** Numbered findings, risks, options and checks are no work. */
function stepHeadings({ headings }: Document): Block[] {
  const isStep = (block: Block): boolean => {
    const { word, number, title } = numberOf(block);
    const section = block.above.find(({ level }) => level === 2);
    const sectionTitle = section && numberOf(section).title;
    if (number === undefined || block.level === 1 || CHECKING.test(sectionTitle ?? '')) return false;
    if (word !== undefined) return true;
    return sectionTitle === undefined
      ? !PROSE_SECTION.test(title) && !LIKELY_PROSE.test(title)
      : WORK_SECTION.test(sectionTitle);
  };
  const steps = headings.filter(isStep);
  const worded = steps.filter((block) => numberOf(block).word);
  // Where prose sections are numbered too, a bare number marks a chapter, and only those below it can be steps.
  const hasChapters = headings.some((block) => block.level === 2 && numberOf(block).number && !isStep(block));
  return outermost(worded.length > 1 ? worded : steps.filter(({ level }) => !hasChapters || level > 2));
}
