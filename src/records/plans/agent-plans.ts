/** Reads a folder in which each agent has written what it means to do, under headings such as "Files to Modify". */

import { basename, join } from 'node:path';
import { listFolder } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import type { Place } from '../../platform/errors.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { splitLines } from '../../platform/text/encoding.js';
import { unique } from '../../platform/text/lists.js';
import { slugify, toSafeName } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { checkAt } from '../../platform/text/values.js';
import { FieldsSchema } from '../tasks/stored/schema.js';
import type { Plan, Step } from './plan.js';

export const AGENT_PLANS = '.claude/swarm-plans';

const INTENTS = { changes: /modif|chang|edit|updat/i, creates: /creat|add|new/i, deletes: /delet|remov/i };
export const REQUIRES = /^(\s*[-*+]\s+(?:\*\*)?(?:Requires|Depends on)(?:\*\*)?:(?:\*\*)?)[ \t]*(.*)$/i;
const BLOCKS = /^(\s*[-*+]\s+(?:\*\*)?Blocks(?:\*\*)?:(?:\*\*)?)[ \t]*(.*)$/i;

/** `shown` is the folder as messages name it. */
export function readAgentPlans(folder: string, shown: string, id = 'swarm-plans'): Plan {
  const files = listFolder(folder)
    .filter((name) => name.endsWith('.md') && !/^readme\./i.test(name))
    .sort();
  if (files.length === 0)
    throw new DroverError('not_found', `${shown} holds no plans`, 'Each agent writes one, as AGENT.md.');

  const agents = files.map((name) => {
    const file = join(shown, name);
    const source = inFile(file, () => readText(join(folder, name)))?.text ?? '';
    return { name: toSafeName(basename(name, '.md')), file, lines: splitLines(source) };
  });
  const named = (lines: string[], pattern: RegExp, own: string): { exact: string[]; loose: string[] } => {
    const values = lines.flatMap((line) => pattern.exec(line)?.[2] ?? []);
    const others = agents.map(({ name }) => name).filter((name) => name !== own);
    const words = values.flatMap((value) => value.split(/[\s,;`()]+/)).map((word) => word.replace(/[.:]$/, ''));
    const prose = `-${slugify(values.join(' '), 10_000)}-`;
    return {
      exact: others.filter((name) => words.includes(name)),
      loose: others.filter((name) => prose.includes(`-${slugify(name, 120)}-`)),
    };
  };
  const blocked = agents.map(({ name, lines }) => ({ name, ids: named(lines, BLOCKS, name).exact }));

  const steps = agents.map(({ name, file, lines }): Step => {
    const { exact, loose } = named(lines, REQUIRES, name);
    const sure = [...exact, ...blocked.filter(({ ids }) => ids.includes(name)).map((each) => each.name)];
    const fullIds = (names: string[]): string[] => unique(names).map((each) => `${id}.${each}`);
    const intent = Object.fromEntries(Object.entries(INTENTS).map(([kind, verb]) => [kind, pathsUnder(lines, verb)]));

    const requiresAt = lines.findIndex((line) => REQUIRES.test(line));
    const placeOf = (key?: string): Place => ({ file, line: key === 'needs' && requiresAt >= 0 ? requiresAt + 1 : 1 });
    const summary = under(lines, /summary/i).find((line) => line.trim() !== '');
    const typed = {
      title: oneLine(summary ?? name, 100),
      needs: fullIds([...sure, ...loose]),
      files: unique(Object.values(intent).flat()),
    };
    return {
      id: `${id}.${name}`,
      intent,
      placeOf,
      body: lines.join('\n').trim(),
      fields: checkAt(FieldsSchema, typed, placeOf),
      guessed: fullIds(loose.filter((each) => !sure.includes(each))),
    };
  });
  return { parent: { id, fields: { title: "The agents' plans" }, body: '', placeOf: () => ({ file: shown }) }, steps };
}

function pathsUnder(lines: string[], verb: RegExp): string[] {
  const heading = new RegExp(`files? (to (be )?)?(${verb.source})|(${verb.source})\\w* files`, 'i');
  return under(lines, heading).flatMap((line) => {
    const [, item = ''] = /^ ?(?:[-*+]|\d+\.)\s+(?:\[.\]\s+)?(.*)$/.exec(line) ?? [];
    const unbolded = item.replaceAll('**`', '`').replaceAll('`**', '`');
    const [lead = ''] = unbolded.split(/:\s|:$|\s[-–—(]/);
    const quoted = [...lead.matchAll(/`([^`]+)`/g)].map(([, path = '']) => path);
    if (quoted.length > 0) return quoted;

    const bare = lead.trim().replace(/^\*\*([^*/].*)\*\*$/, '$1');
    return /^\S+$/.test(bare) && !/^[_*(]*(none|n\/a|nothing)\b/i.test(bare) ? [bare] : [];
  });
}

function under(lines: string[], heading: RegExp): string[] {
  let isInside = false;
  return lines.filter((line) => {
    const isHeading = /^#{1,6}\s|^\*\*[^*]+\*\*:?\s*$/.test(line);
    if (isHeading) isInside = heading.test(line);
    return isInside && !isHeading;
  });
}
