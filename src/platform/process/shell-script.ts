/** Finds what a shell script would run, inside its loops, pipes and substitutions too. */

import { parse } from 'unbash';
import { isRecord } from '../text/values.js';

export interface Word {
  text: string;
  /** It has a variable or a substitution whose value cannot be told. */
  isUnknown: boolean;
}

export interface Script {
  /** Each simple command as its words, without the variables that are set in front of it. */
  commands: Word[][];
  /** The files that it reads or writes by redirection. */
  redirected: Word[];
}

type Node = Record<string, unknown>;

/** Undefined for a script with a syntax error. `variables` are filled in, as are those that it sets only once. */
export function readScript(source: string, variables: Record<string, string> = {}): Script | undefined {
  // The tree is built lazily, and only its JSON form has every node.
  const nodes = nodesIn(JSON.parse(JSON.stringify(parse(source))));
  if (nodes.some(({ errors }) => errors !== undefined)) return undefined;

  const known = new Map(Object.entries(variables));
  const toWord = (node: unknown): Word => {
    const { value = '', text = '' } = Object(node);
    const expansions = nodesIn(node).filter(({ type }) => /Expansion$|Substitution$/.test(String(type)));
    const nameOf = (expansion: unknown): string => String(expansion).replace(/^\$\{?|\}$/g, '');
    const fill = (all: string, { text: typed }: Node): string =>
      all.replace(String(typed), () => known.get(nameOf(typed)) ?? String(typed));
    return {
      text: expansions.reduce(fill, typeof value === 'string' ? value : text),
      isUnknown: expansions.some((each) => !known.has(nameOf(each.text))),
    };
  };

  const setters = nodes.filter(({ type }) => type === 'Assignment' || type === 'For');
  const names = setters.map(({ name }) => (isRecord(name) ? name.text : name));
  for (const [index, { type, value }] of setters.entries()) {
    const [name, word] = [String(names[index]), toWord(value)];
    if (type === 'Assignment' && !word.isUnknown && names.indexOf(name) === names.lastIndexOf(name))
      known.set(name, word.text);
    else known.delete(name);
  }

  const isArgument = ({ type }: Node): boolean => type === 'Word' || type === 'Assignment';
  return {
    commands: nodes
      .filter(({ type, name }) => type === 'Command' && name)
      .map(({ name, suffix }) => [name, ...(suffix as Node[]).filter(isArgument)].map(toWord)),
    redirected: nodes.filter(({ type }) => type === 'Redirect').map(({ target }) => toWord(target)),
  };
}

function nodesIn(value: unknown): Node[] {
  if (Array.isArray(value)) return value.flatMap(nodesIn);
  return isRecord(value) ? [value, ...Object.values(value).flatMap(nodesIn)] : [];
}
