/** Finds the repository's paths in a plan's prose. */

import * as v from 'valibot';
import { unique } from '../../../platform/text/lists.js';
import { FieldsSchema } from '../../../records/tasks/stored/schema.js';
import type { Item } from '../items/item.js';

type Intent = NonNullable<Item['intent']>;

const LABELS =
  /^(create[sd]?|new|add|modif(y|ies|ied)|edit|update|change|rewrite|replace|tests?|delete[sd]?|remove|move|rename|files?)\b/i;
const LIST_HEADING =
  /^(#+ *|[*_]{2})((key|critical|new|affected|modified) )?files?\b(?! (unchanged|not|that|to (keep|read|ref)))[^:*`]{0,30}(:|[*_]{2}|$)/i;
const NO_CHANGE = /^(read|ref(erence)?s?|see|verify|check|inspect|review|no (code )?changes?|none)\b/i;

/** The paths in the lists under a label such as `**Files:**`, with what each line says will happen to them. */
export function listedFiles(prose: string[]): Intent {
  const intent: Required<Intent> = { changes: [], creates: [], deletes: [] };
  let isInList = false;
  for (const line of prose.map((each) => each.trim()).filter(Boolean)) {
    const isHeading = LIST_HEADING.test(line.replace(/^[-*+] +/, ''));
    isInList = isHeading || (isInList && /^([-*+] (?!\[.?\])|\d+\. |\|)/.test(line));
    const entry = line.replace(/^([-*+]|\d+\.|\|)\s+/, '').replaceAll('**', '');
    if (!isInList || NO_CHANGE.test(entry)) continue;

    // What follows a dash or a bracket is a remark, which may name other files.
    const [listed = ''] = entry.replace(/\]\([^)]*\)/g, ']').split(/ [—–(-]| \| /);
    const label = LABELS.exec(entry)?.[0] ?? '';
    const act = /^(delete|remove)/i.test(label)
      ? 'deletes'
      : /^(create|new)/i.test(label) && !/^\w+(\/| or )/.test(entry)
        ? 'creates'
        : 'changes';
    intent[act].push(...pathsIn(listed, true));
  }
  return intent;
}

/** The listed files, or else each path with a folder that the text names. */
export function namedFiles(prose: string[]): Intent {
  const listed = listedFiles(prose);
  if (Object.values(listed).flat().length > 0) return listed;
  return { changes: pathsIn(prose.filter((line) => !/\[Source:/i.test(line)).join('\n'), false) };
}

/** In a list of files, a bare name and a folder count too. A line number or a place outside the repository does not. */
export function pathsIn(text: string, isList: boolean): string[] {
  const words = text
    .replace(/\]\(/g, '] (')
    .split(/[\s`]+|,(?![^{]*\})/)
    .map(withoutPunctuation);
  const isPath = (word: string): boolean => {
    if (
      !/^[\p{L}\p{N}_.@[(*][\p{L}\p{N}_.@$+*,/{}()[\]-]*$/u.test(word) ||
      /\.\.(\/|$)|^@|\{[^,}]*\}|\.\.\.(?!\w+\])/.test(word)
    )
      return false;
    const hasEnding = /\.[a-z]\w{0,9}$/i.test(word) && !/^(e\.g|i\.e)$|^[\w.-]+\.(com|org|io|dev|net)\//i.test(word);
    const isQuoted = text.includes(`\`${word}`);
    return isList
      ? hasEnding || (isQuoted && /\/|file$|^[A-Z]+$/.test(word))
      : hasEnding && word.includes('/') && !/\.(js|ts)\//i.test(word);
  };
  return unique(words.filter(isPath).filter((path) => v.is(FieldsSchema.entries.files, [path])));
}

function withoutPunctuation(word: string): string {
  const bare = word.replace(/^(\*\*(?!\/)|["'])+|((?<!\/)\*\*|["'.,;:!?])+$/g, '');
  const unwrapped = bare.replace(/^\[([^\]]*)\]?$|^\(([^)]*)\)?$|^([^([]*)[)\]]+$/, '$1$2$3');
  return unwrapped.replace(/(:[\dL~]|#L|::).*$|\.$/, '').replace(/^\.\//, '');
}
