/** Keeps an agent from the artifacts that its task hides. Like a claim, this stops accidents and is no sandbox. */

import { isAbsolute, resolve } from 'node:path';
import { DroverError } from '../../platform/errors.js';
import type { Environment } from '../../platform/process/shell.js';
import { isInside } from '../../platform/text/paths.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Limits } from '../../records/agents/agents.js';
import { locatePath } from '../../records/claims/paths.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { isHidden, isHiddenFrom } from '../../records/tasks/artifacts.js';
import { scratchFolderOf } from '../../records/work/runs.js';
import { readWork } from '../../records/work/work.js';

const SEARCHES = /\b(grep|rg|ag|find|tar|cp)\b/;
const PATH_KEYS = ['file_path', 'absolute_path', 'notebook_path', 'path', 'dir_path', 'paths', 'include'];

/** Throws if a tool call, by any tool, names a hidden artifact or a place from which one could be read. */
export function guardRead(
  session: Context & { cwd: string; env: Environment },
  limits: Limits,
  input: Record<string, unknown>,
): void {
  const { root, cwd } = session;
  const command = [input.command, input.cmd]
    .flat()
    .filter((part) => typeof part === 'string')
    .join(' ');
  const pattern = typeof input.pattern === 'string' && isAbsolute(input.pattern) ? [input.pattern] : [];
  const named = PATH_KEYS.flatMap((key) => input[key] ?? []).filter((path) => typeof path === 'string');

  // The prompt itself names the run's scratch folder, and the log of the last failure.
  const offered = [
    scratchFolderOf(root, session.env.DROVER_RUN ?? ''),
    limits.task && readWork(root, limits.task)?.failure?.log,
  ];
  const checkPath = (folder: string, typed: string): void => {
    if (offered.some((path) => path && isInside(resolve(folder, typed), path))) return;
    const isAbove = isInside(root, resolve(folder, typed)) && resolve(cwd) !== root;
    const searchesAbove = isAbove && (named.includes(typed) || SEARCHES.test(command));
    if (searchesAbove || leadsToHidden(limits, locatePath(root, folder, typed))) throw hidden(session, typed);
  };
  for (const typed of [...named, ...pattern]) checkPath(cwd, typed);

  // A patch's text is not a command.
  let folder = cwd;
  for (const part of command.startsWith('*** Begin Patch') ? [] : command.split(/&&|\|\||[;|\n]/)) {
    // The history has every version of every artifact.
    if (/\bgit\b(?! +(add|commit)\b).*(drover\/plans|\s--(all|branches|glob)\b)/.test(part))
      throw hidden(session, 'the history of the plans');

    const words = wordsOf(part, session.env);
    for (const word of words) if (word.includes('/') || word.startsWith('.')) checkPath(folder, word);
    if (words[0] === 'cd' && words[1]) folder = resolve(folder, words[1]);
  }
}

export function refuseHidden(context: Context, task: string, name: string): void {
  if (isHiddenFrom(context, task, name)) throw hidden(context, `${task}/${name}`);
}

/** Whether a path could expose a hidden artifact: another task's whole folder, a wildcard, or other runs' logs. */
function leadsToHidden({ task: own, hides }: Limits, path: string | undefined): boolean {
  const [top, folder, task, ...rest] = path?.split('/') ?? [];
  if (top !== '.plans') return false;
  if (folder !== 'tasks' && folder !== 'archive') return folder === undefined || /^live$|[*?[{]/.test(folder);
  if (task === own) return false;

  const name = rest.join('/');
  return task === undefined || !/\.\w+$/.test(name) || /[*?[{]/.test(task + name) || isHidden(hides, task, name);
}

function wordsOf(command: string, env: Environment): string[] {
  const words = command.match(/(?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[^\s"'\\;&|<>()=`])+/g) ?? [];
  return words.flatMap((word) => {
    const plain = word.replace(/"((?:\\.|[^"\\])*)"|'([^']*)'|\\(.)/g, '$1$2$3');
    const filled = plain.replace(/\$\{?(DROVER_ROOT|DROVER_TASK_DIR)\}?/g, (_, name: string) => env[name] ?? '');
    // A quoted word may be a path with spaces in it, or a script for another shell.
    return /\s/.test(plain) && plain !== word && !isAbsolute(filled)
      ? wordsOf(plain.replace(/["']/g, ' '), env)
      : [filled];
  });
}

function hidden(context: Context, what: string): DroverError {
  record(context, { type: 'read.refused', text: `was refused a look at ${oneLine(what, 200)}` });
  return new DroverError(
    'forbidden',
    `${what} is hidden from this task, or could show a file that is hidden from it`,
    'Work from what your prompt gives you.',
  );
}
