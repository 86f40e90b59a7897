/**
 * Turns words into a command's input. citty would pass over an unknown flag, keep only the last of a repeated one
 * and read `--title --no-x` as two flags, so the words are first checked and brought into the form `--name=value`.
 */
import { type ArgsDef, parseArgs } from 'citty';
import { parseJson } from '../../platform/disk/json.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { readStandardInput } from '../../platform/process/stdio.js';
import { decode } from '../../platform/text/encoding.js';
import { append } from '../../platform/text/lists.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { splitList } from '../../platform/text/values.js';
import type { Command } from './define.js';
import { flag, type Option, type Options, word } from './options.js';

export const GLOBAL_OPTIONS: Options = {
  json: flag('Print exactly one JSON value'),
  as: word('Act as this agent; by default DROVER_AGENT, else human'),
  repo: word('Work in this repository of the workspace alone'),
  help: { ...flag('Show this help'), short: 'h' },
};

const FILE_ENDING = '-file';
const VALUE_HINTS = { list: 'a,b', pairs: 'key=value', prose: 'text', json: 'json', number: 'n', word: 'value' };

/** Makes a usage error. `lead` is put before the standard hint. */
type Usage = (reason: string, lead?: string) => DroverError;

export interface Arguments {
  input: Record<string, unknown>;
  json: boolean;
  help: boolean;
  as?: string;
  repo?: string;
}

export function parseArguments(command: Command, words: string[]): Arguments {
  const options = { ...command.options, ...GLOBAL_OPTIONS };
  const flags = flagsOf(options);
  const usage: Usage = (reason, lead = '') =>
    new DroverError('usage', reason, `${lead}See \`drover ${command.name} --help\`.`);

  const { given, positionals } = sortWords(words, flags, usage);
  const canonical = [...given].map(([name, values]) => `--${name}=${values.at(-1)}`);
  const parsed = parseArgs([...canonical, '--', ...positionals], flags);
  if (parsed.help) return { input: {}, json: false, help: true };

  const input: Record<string, unknown> = {};
  const rest = [...parsed._];
  for (const [key, option] of Object.entries(command.options)) {
    const name = toFlag(key);
    const file = given.get(name + FILE_ENDING)?.[0];
    const isMany = option.kind === 'list' || option.kind === 'pairs';
    const typed =
      given.get(name) ?? (option.isPositional ? rest.splice(0, isMany ? rest.length : file === undefined ? 1 : 0) : []);

    if (file !== undefined && typed.length > 0) throw usage(`give --${name} or --${name}${FILE_ENDING}, not both`);
    if (file !== undefined) input[key] = option.kind === 'json' ? parseJson(readProse(file)) : readProse(file);
    else if (typed.length > 0) input[key] = option.kind === 'flag' ? parsed[name] : toValue(option, typed, usage);
    else if (option.isRequired)
      throw usage(`${option.isPositional ? name.toUpperCase() : `--${name}`} is missing`, `Try: ${command.example}\n`);
  }
  if (rest.length > 0) {
    const advice = 'Put quotes around text with spaces, and around globs. ';
    throw usage(`unexpected argument ${JSON.stringify(rest[0])}`, advice);
  }

  return { input, json: parsed.json === true, help: false, as: given.get('as')?.[0], repo: given.get('repo')?.[0] };
}

/** Every flag of a command, as citty describes them. */
export function flagsOf(options: Options): ArgsDef {
  const flags: ArgsDef = {};
  for (const [key, { kind, help, short, isPositional }] of Object.entries(options)) {
    const name = toFlag(key);
    // A message can be given as an argument, or after -m as everywhere else.
    if (!isPositional || short) {
      const description = isPositional ? `The same as ${name.toUpperCase()}` : help;
      const valueHint = kind === 'flag' ? undefined : VALUE_HINTS[kind];
      flags[name] = { type: kind === 'flag' ? 'boolean' : 'string', description, alias: short, valueHint };
    }
    if (kind === 'prose' || kind === 'json') {
      const description = `Read ${name} from a file; - is standard input`;
      flags[name + FILE_ENDING] = { type: 'string', description, valueHint: 'path' };
    }
  }
  return flags;
}

function toFlag(key: string): string {
  return key.replaceAll('_', '-');
}

/** Separates flags and their values from positional arguments. */
function sortWords(
  words: string[],
  flags: ArgsDef,
  usage: Usage,
): { given: Map<string, string[]>; positionals: string[] } {
  const given = new Map<string, string[]>();
  const positionals: string[] = [];
  const rest = [...words];

  for (let current = rest.shift(); current !== undefined; current = rest.shift()) {
    const [, dashes, typed, inline] = /^(--?)([A-Za-z][\w-]*)(?:=(.*))?$/s.exec(current) ?? [];
    if (typed === undefined) {
      positionals.push(...(current === '--' ? rest.splice(0) : [current]));
      continue;
    }

    const [name, definition] =
      Object.entries(flags).find(([key, each]) => (dashes === '--' ? key : 'alias' in each && each.alias) === typed) ??
      [];
    if (name === undefined || !definition) {
      const known = Object.keys(flags).map((key) => `--${key}`);
      const guess = didYouMean(`--${typed}`, known);
      throw usage(`unknown flag ${dashes}${typed}`, guess || 'Text that begins with a dash goes after `--`. ');
    }

    const isBoolean = definition.type === 'boolean';
    const isAnotherFlag = Object.hasOwn(flags, /^--([\w-]+)$/.exec(rest[0] ?? '')?.[1] ?? '');
    const value = inline ?? (isBoolean ? 'true' : isAnotherFlag ? undefined : rest.shift());
    if (value === undefined) throw usage(`--${name} needs a value`);
    if (isBoolean && value !== 'true' && value !== 'false') throw usage(`--${name} takes no value`);

    const canRepeat = isBoolean || [VALUE_HINTS.list, VALUE_HINTS.pairs].includes(definition.valueHint ?? '');
    if (given.has(name) && !canRepeat) throw usage(`--${name} is given twice`);
    append(given, name, value);
  }
  return { given, positionals };
}

function toValue({ kind, isPositional }: Option, typed: string[], usage: Usage): unknown {
  if (kind === 'list') return isPositional ? typed : typed.flatMap(splitList);
  if (kind === 'json') return parseJson(typed[0] === '-' ? readProse('-') : (typed[0] ?? ''));
  if (kind !== 'pairs') return kind === 'prose' && typed[0] === '-' ? readProse('-') : typed[0];

  const entries = new Map<string, string>();
  for (const pair of typed) {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (key === undefined || value === undefined) throw usage(`${JSON.stringify(pair)} is not KEY=VALUE`);
    if (entries.has(key)) throw usage(`${key} is given twice`);
    entries.set(key, value === '-' ? readProse('-') : value);
  }
  return Object.fromEntries(entries);
}

function readProse(path: string): string {
  const text = path === '-' ? decode(readStandardInput()).text : inFile(path, () => readText(path))?.text;
  if (text === undefined) throw new DroverError('not_found', `there is no file ${path}`, 'Check the path.');
  return text.replace(/\r?\n$/, '');
}
