/** Tells a script that only runs more than before from one that changed in some other way. */

import { groupBy } from '../../platform/text/lists.js';
import { wordsOf } from './gate-scripts.js';

/** A command's file arguments, and the rest of its words. */
type Command = { files: string[]; rest: string };

const FILE_ARGUMENT = /^[^-].*(\.[a-z]+|\/[\w*]*)$/;
const PRINTS_MESSAGE = /^\s*(echo [^;|>]*|console\.log\([^;]*;?)$/;
/** A command that can keep the others from running or from failing. */
const BYPASS = /\bexit 0|^(exit|return;?)$|^(exec|cd|export|trap|rm|mv|sed)\b|^set \+e|^if false/;

/** Whether each old command still runs, with the same flags, on the same files or more. Deleted files are excused. */
export function onlyRunsMore(before: string[], after: string[], isDeleted: (file: string) => boolean): boolean {
  const oldCommands = commandsIn(before);
  const newCommands = commandsIn(after);
  const bypasses = (commands: Command[]): number => commands.filter(({ rest }) => BYPASS.test(rest)).length;
  if (bypasses(newCommands) > bypasses(oldCommands)) return false;

  const alike = groupBy(newCommands, ({ rest }) => rest);
  return oldCommands.every(({ files, rest }) =>
    alike.get(rest)?.some((next) => {
      // A runner with no file arguments runs every test, so naming a file makes it run less.
      if (files.length === 0) return next.files.length === 0;
      return files.every((file) => next.files.includes(file) || isDeleted(file));
    }),
  );
}

function commandsIn(lines: string[]): Command[] {
  const commands = lines.flatMap((line) => line.replace(/^\s*@/, '').split('&&'));
  return commands
    .filter((command) => /\w/.test(command) && !PRINTS_MESSAGE.test(command))
    .map(wordsOf)
    .map((words) => ({
      files: words.filter((word) => FILE_ARGUMENT.test(word)),
      rest: words.filter((word) => !FILE_ARGUMENT.test(word)).join(' '),
    }));
}
