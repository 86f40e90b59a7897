/** The commands that create, join, verify, export and import a commons, and code that all its commands share. */

import { resolve } from 'node:path';
import { DOLTHUB_API, readDoltHub, readDump, takeDump } from '../../../bridges/commons/dolt.js';
import { createCommons, joinCommons } from '../../../bridges/commons/joining.js';
import type { Move } from '../../../bridges/commons/life-cycle.js';
import { requireMembership, safeName } from '../../../bridges/commons/membership.js';
import { renderSql } from '../../../bridges/commons/sql.js';
import { changeBoard, readBoard } from '../../../bridges/commons/store.js';
import { type Rows, TABLE_NAMES } from '../../../bridges/commons/tables.js';
import { verifyBoard } from '../../../bridges/commons/verify.js';
import { deliverNotices } from '../../../bridges/notify/deliver.js';
import { writeAtomic } from '../../../platform/disk/files.js';
import { plural } from '../../../platform/text/names.js';
import { readConfig } from '../../../records/config/config.js';
import { address } from '../../../records/config/services.js';
import { cursorAtEnd } from '../../../records/events/events.js';
import { type Call, type Command, defineCommand } from '../../definition/define.js';
import { flag, positional, required, typed, word } from '../../definition/options.js';

export const commons = word('Which commons, if this project has joined several');

const joining = {
  url: required(positional(word("The commons' git repository: a URL, or a folder"))),
  handle: required(typed(safeName, "Your team's name there")),
  name: typed(safeName, "What this project calls it; by default the repository's name"),
  display_name: word("Your team's name in full"),
};

export const create = defineCommand({
  name: 'commons create',
  summary: 'Begin a commons in an empty git repository, as its maintainer',
  example: 'drover commons create git@example.com:acme/commons.git --handle acme',
  isPassive: true,
  options: joining,
  run: (input, call) => createCommons(call, { ...input, cwd: call.cwd }),
  render: ({ name, url }) => `Began ${name}. Other teams join with \`drover commons join ${url} --handle NAME\`.`,
});

export const join = defineCommand({
  name: 'commons join',
  summary: 'Register your team in a commons',
  example: 'drover commons join git@example.com:acme/commons.git --handle globex',
  isPassive: true,
  options: { ...joining, mine: flag("The handle is registered already, and is your team's") },
  run: (input, call) => joinCommons(call, { ...input, cwd: call.cwd }),
  render: ({ name, handle }) => `Joined ${name}, as ${handle}. \`drover commons browse\` shows what is wanted.`,
});

export const verify = defineCommand({
  name: 'commons verify',
  summary: 'Check the chains of stamps and the life cycle, and repair a missing completion',
  example: 'drover commons verify',
  isPassive: true,
  options: { dry_run: flag('Repair nothing'), commons },
  run: ({ dry_run: isDryRun = false, commons: name }, { root }) =>
    verifyBoard(root, requireMembership(root, name), isDryRun),
  render: ({ stamps, foreign, repaired, flaws }) => {
    const aboutForeign = `Another tool hashed ${foreign} of them, of which only links and history can be checked.`;
    return [
      ...repaired.map((id) => `Repaired the missing completion of ${id}.`),
      ...flaws.map(({ file, reason }) => `${file}: ${reason}`),
      `Checked ${plural(stamps, 'stamp')}, and found ${plural(flaws.length, 'flaw')}.`,
      ...(foreign > 0 ? [aboutForeign] : []),
    ].join('\n');
  },
  exitStatus: ({ flaws }) => Number(flaws.length > 0),
});

export const exportSql = defineCommand({
  name: 'commons export',
  summary: 'Write the commons as SQL, for Dolt or MySQL',
  example: 'drover commons export commons.sql',
  isPassive: true,
  options: { out: positional(word('The file to write; by default standard output')), commons },
  run: async ({ out, commons: name }, call): Promise<{ count: number; file?: string; text?: string }> => {
    const rows = await rowsOf(call, name);
    const count = TABLE_NAMES.reduce((sum, table) => sum + rows[table].size, 0);
    if (out === undefined || out === '-') return { count, text: renderSql(rows) };

    writeAtomic(resolve(call.cwd, out), renderSql(rows));
    return { count, file: out };
  },
  render: ({ count, file, text }) => text?.trimEnd() ?? `Wrote ${plural(count, 'row')} to ${file}.`,
});

export const importRows = defineCommand({
  name: 'commons import',
  summary: 'Take rows from a Dolt JSON dump, or from DoltHub',
  example: 'drover commons import dolthub:hop/wl-commons',
  isPassive: true,
  options: {
    source: required(positional(word('What `dolt dump -r json` wrote, or dolthub:OWNER/DATABASE[@BRANCH]'))),
    api: typed(address, "The read API's address, for a DoltLab of your own"),
    commons,
  },
  run: async ({ source, api = DOLTHUB_API, commons: name }, call) => {
    requireMembership(call.root, name);
    const dump = source.startsWith('dolthub:')
      ? await readDoltHub(api, source.slice('dolthub:'.length), call.env.DOLTHUB_TOKEN)
      : readDump(resolve(call.cwd, source));
    return move(call, name, 'imported rows', (at) => takeDump(at, dump));
  },
  render: ({ added, updated, unchanged, skipped }) =>
    [
      `${plural(added, 'row')} added, ${updated} updated, ${unchanged} unchanged.`,
      ...skipped.map((line) => `  skipped ${line}`),
    ].join('\n'),
});

export const commands: Command[] = [create, join, verify, exportSql, importRows];

export async function rowsOf({ root, narrate }: Call, name: string | undefined): Promise<Rows> {
  const { rows, unreadable } = await readBoard(root, requireMembership(root, name));
  for (const { file, reason } of unreadable) narrate(`warning: ${file} is left out: ${reason}`);
  return rows;
}

export function move<T>({ root }: Call, name: string | undefined, subject: string, make: (at: Move) => T): Promise<T> {
  const membership = requireMembership(root, name);
  return changeBoard(root, membership, subject, ({ rows }, put) => make({ rows, put, handle: membership.handle }));
}

/** Runs `work` and sends the notifications for the events it logs, since no reconciler may be running. */
export async function withNotifications<T>({ root }: Call, work: () => Promise<T>): Promise<T> {
  const began = cursorAtEnd(root);
  const result = await work();
  const { notify } = readConfig(root);
  if (Object.keys(notify).length > 0) await deliverNotices(root, notify, began);
  return result;
}
