/** A plan's Markdown, split into parts and merged with the plans that it extends. Variables are not filled in yet. */

import { basename, dirname, resolve } from 'node:path';
import * as v from 'valibot';
import { statOf } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import type { Place } from '../../platform/errors.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { refuseConflictMarkers } from '../../platform/text/encoding.js';
import { parseMarkdown } from '../../platform/text/front-matter.js';
import { didYouMean, nearest } from '../../platform/text/suggest.js';
import { paragraphs } from '../../platform/text/terminal.js';
import { check, list } from '../../platform/text/values.js';
import { RoleSchema } from '../library/roles.js';
import { findOnShelf, listShelf } from '../library/shelves.js';
import { mistypedStepKey } from '../tasks/edit.js';
import { TASK_KEYS } from '../tasks/stored/schema.js';
import { stepName } from './plan.js';
import type { Section } from './sections.js';
import { splitSections } from './sections.js';
import { VariablesSchema } from './variables.js';

const MAX_BASES = 20;
const HEAD_KEYS = ['id', 'vars', 'roles', 'extends'];

const HeadSchema = v.looseObject({
  vars: v.optional(VariablesSchema, {}),
  roles: v.optional(v.record(v.string(), RoleSchema), {}),
  extends: v.optional(list, []),
});

export interface Source extends Pick<v.InferOutput<typeof HeadSchema>, 'vars' | 'roles'> {
  keys: Record<string, unknown>;
  placeOf: (...path: string[]) => Place;
  heading?: string;
  intro: string;
  sections: Section[];
  /** The text of the plan's file, and of each file that it extends. */
  texts: { file: string; text: string; declaresVars: boolean }[];
}

/** `file` is the name that messages give, and `trail` the paths that led here, this one's last. */
export function parseSource(source: string, file: string, root: string | undefined, trail: string[]): Source {
  return inFile(file, () => {
    refuseConflictMarkers(source.replace(/^```[\s\S]*?^```/gm, (code) => code.replace(/[^\r\n]/g, '')));
    const { data, body, bodyLine, lineOf } = parseMarkdown(source, [...HEAD_KEYS, ...TASK_KEYS]);
    const { vars, roles, extends: bases, ...keys } = check(HeadSchema, data, { lineOf });

    for (const key of Object.keys(keys).filter((each) => !HEAD_KEYS.includes(each))) {
      const meant =
        mistypedStepKey(key) ?? (/^(var|variables|vras)$/.test(key) ? 'vars' : nearest(key, ['extends'], 1));
      if (meant)
        throw new DroverError('invalid', `unknown key ${key}`, `Did you mean ${meant}?`, { line: lineOf([key]) });
    }

    const { intro, sections } = splitSections(body, bodyLine, file);
    if (sections.length + bases.length === 0)
      throw new DroverError('invalid', 'the plan has no tasks', 'Begin each task with `## Its title`.', {
        line: bodyLine,
      });

    const heading = /^#[ \t]+(\S.*)$/m.exec(intro);
    const own: Source = {
      vars,
      roles,
      keys,
      sections,
      placeOf: (...path) => ({ file, line: lineOf(path) }),
      heading: heading?.[1]?.trim(),
      intro: intro.replace(heading?.[0] ?? '', '').trim(),
      texts: [{ file, text: source, declaresVars: lineOf(['vars']) !== undefined }],
    };
    return [...bases.map((name) => readBase(name, root, trail, own.placeOf('extends'))), own].reduce(overlay);
  });
}

function sectionName({ keys, title }: Section): string {
  return String(keys.get('id')?.value ?? stepName(title));
}

function readBase(name: string, root: string | undefined, trail: string[], place: Place): Source {
  const from = trail.at(-1) ?? '';
  const beside = [name, `${name}.md`].map((each) => resolve(dirname(from), each));
  const except = basename(from, '.md') === name ? trail : [];
  const template = /\.md$|\//.test(name) ? undefined : findOnShelf(root, 'templates', name, except);
  const path = template?.path ?? beside.find((each) => statOf(each)?.isFile());
  if (path === undefined) {
    const names = listShelf(root, 'templates').map((each) => each.name);
    const hint = `${didYouMean(name, names)}\`drover plan list\` shows them.`;
    throw new DroverError('not_found', `there is no template ${name} to extend`, hint, place);
  }

  const refusal = (reason: string): DroverError => new DroverError('invalid', reason, 'Remove one `extends`.', place);
  const tooMany = `more than ${MAX_BASES} templates extend each other`;
  if (trail.includes(path)) throw refusal(`${name} comes to extend itself`);
  if (trail.length > MAX_BASES) throw refusal(tooMany);

  const base = parseSource(inFile(path, () => readText(path))?.text ?? '', path, root, [...trail, path]);
  if (base.texts.length > MAX_BASES) throw refusal(tooMany);
  return base;
}

/** A step with the same id as a step of `base` overrides that step's keys, and its text if it has any. */
function overlay(base: Source, own: Source): Source {
  const overriding = new Map(own.sections.map((section) => [sectionName(section), section]));
  const used = new Set<Section>();
  const kept = base.sections.map((section) => {
    const over = overriding.get(sectionName(section));
    if (!over) return section;
    used.add(over);
    return { ...over, keys: new Map([...section.keys, ...over.keys]), body: over.body || section.body };
  });

  const { id: _, ...inherited } = base.keys;
  return {
    vars: { ...base.vars, ...own.vars },
    roles: { ...base.roles, ...own.roles },
    keys: { ...inherited, ...own.keys },
    placeOf: (...path) => {
      const [key = '', name = ''] = path;
      const isInherited = key === 'vars' ? !(name in own.vars) : key in inherited && !(key in own.keys);
      return (isInherited ? base : own).placeOf(...path);
    },
    heading: own.heading ?? base.heading,
    intro: paragraphs(base.intro, own.intro),
    sections: [...kept, ...own.sections.filter((section) => !used.has(section))],
    texts: [...base.texts, ...own.texts],
  };
}
