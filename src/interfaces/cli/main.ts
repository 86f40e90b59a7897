import { DroverError, toDroverError } from '../../platform/errors.js';
import { packageVersion } from '../../platform/package.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { GROUPS } from '../commands/catalog.js';
import { parseArguments } from '../definition/arguments.js';
import { type Command, invoke } from '../definition/define.js';
import { renderCommandHelp, renderGroupHelp, renderOverview } from './help.js';
import { drawProgress, isTerminal, narrate, print, printJson } from './io.js';

const HELP_WORDS = ['--help', '-h', 'help'];

/** Runs one command line and gives its exit status. Every error is rendered here. */
export async function main(words: string[]): Promise<number> {
  try {
    return await dispatch(words);
  } catch (thrown) {
    const { code, message, hint: advice, exitStatus, place } = toDroverError(thrown);
    const hasHiddenSpace = code === 'usage' && words.some((word) => word.includes('\u00a0'));
    const hint = hasHiddenSpace ? `The command has a no-break space: type a plain one there. ${advice}` : advice;
    const flags = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
    if (flags.includes('--json')) printJson({ error: { code, message, hint, ...place } });
    else narrate(`drover: ${message}\n${hint}`);

    if (process.env.DROVER_DEBUG && thrown instanceof Error) narrate(String(thrown.stack));
    return exitStatus;
  }
}

async function dispatch(typed: string[]): Promise<number> {
  const [name, ...words] = commandFirst(typed);
  if (name === undefined || HELP_WORDS.includes(name)) {
    return name === 'help' && words.length > 0 ? dispatch([...words, '--help']) : show(renderOverview());
  }
  if (name === '--version' || name === '-v')
    return show(words.includes('--json') ? JSON.stringify({ version: packageVersion() }) : packageVersion());

  const group = Object.hasOwn(GROUPS, name) ? GROUPS[name] : undefined;
  if (!group) {
    const guess = didYouMean(name, Object.keys(GROUPS));
    throw new DroverError('usage', `unknown command ${name}`, `${guess}See \`drover --help\`.`);
  }

  const commands = [...(await group.load()).commands];
  const single = commands.find((command) => command.name === name);
  if (single) return execute(single, words);

  const [verb = '', ...rest] = commandFirst(words);
  const matches = (each: Command): boolean => each.name === `${name} ${verb}`;
  if (!commands.some(matches)) commands.push(...((await group.loadRest?.())?.commands ?? []));

  const command = commands.find(matches);
  if (command) return execute(command, rest);
  if (HELP_WORDS.includes(verb)) return show(renderGroupHelp(name, commands));

  const verbs = commands.map((each) => each.name.slice(name.length + 1));
  const reason = /^\w/.test(verb) ? `unknown command ${name} ${verb}` : `${name} needs a command`;
  throw new DroverError('usage', reason, `${didYouMean(verb, verbs)}Use one of ${verbs.join(', ')}.`);
}

async function execute(command: Command, words: string[]): Promise<number> {
  const { input, json, help, as, repo } = parseArguments(command, words);
  if (help) return show(await renderCommandHelp(command));

  const signal = command.isInterruptible?.(input) ? abortOnInterrupt() : undefined;
  let hasEmitted = false;
  const emit = (part: unknown[]): void => {
    hasEmitted = true;
    if (json) for (const item of part) printJson(item);
    else print(command.render(part));
  };

  const hasTerminal = (): boolean => !json && isTerminal();
  const result = await invoke(command, input, { as, repo, narrate, emit, progress: drawProgress, signal, hasTerminal });
  if (json && !hasEmitted) printJson(result);
  else if (!hasEmitted) print(command.render(result));
  return command.exitStatus?.(result) ?? 0;
}

/** Lets `--json`, `--as NAME` and `--repo NAME` stand before the command too. */
function commandFirst(words: string[]): string[] {
  let start = 0;
  while (/^--(json|as|repo)(=|$)/.test(words[start] ?? '')) start += /^--(as|repo)$/.test(words[start] ?? '') ? 2 : 1;
  const command = words[start];
  return command === undefined ? words : [command, ...words.toSpliced(start, 1)];
}

function abortOnInterrupt(): AbortSignal {
  const controller = new AbortController();
  let first = 0;

  const interrupt = (): void => {
    // One Ctrl-C under `npm start` arrives twice: from the terminal, and passed on by npm.
    if (first > 0 && Date.now() - first > 500) process.exit(130);
    if (first > 0) return;

    first = Date.now();
    narrate('Stopping. Ctrl-C again leaves at once.');
    controller.abort();
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  return controller.signal;
}

function show(text: string): number {
  print(text);
  return 0;
}
