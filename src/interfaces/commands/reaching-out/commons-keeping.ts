/** The commands that begin, check and move a commons, and what all of its commands share. */

import { mkdirSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { DOLTHUB_API, readDoltHub, readDump, takeDump } from '../../../bridges/commons/dolt.js';
import { sealOf } from '../../../bridges/commons/hashes.js';
import { found, type Move, register } from '../../../bridges/commons/life-cycle.js';
import {
  type Membership,
  readMemberships,
  requireMembership,
  safeName,
  writeMembership,
} from '../../../bridges/commons/membership.js';
import { renderSql } from '../../../bridges/commons/sql.js';
import { alteredStamps, changeBoard, readBoard } from '../../../bridges/commons/store.js';
import { type Rows, TABLE_NAMES } from '../../../bridges/commons/tables.js';
import { findFlaws, repairCompletions } from '../../../bridges/commons/verify.js';
import { deliverNotices } from '../../../bridges/notify/deliver.js';
import { listFolder, statOf, writeAtomic } from '../../../platform/disk/files.js';
import { DroverError } from '../../../platform/errors.js';
import { git } from '../../../platform/git/git.js';
import { plural, slugify } from '../../../platform/text/names.js';
import { readConfig } from '../../../records/config/config.js';
import { address } from '../../../records/config/services.js';
import { cursorAtEnd } from '../../../records/events/events.js';
import { HUMAN } from '../../../records/project.js';
import { type Call, type Command, defineCommand } from '../define.js';
import { flag, positional, required, typed, word } from '../options.js';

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
  run: async ({ display_name, ...given }, call) => {
    const membership = membershipFor(call, given);
    const { url, name, handle } = membership;
    if (url.startsWith('/') && listFolder(url).length === 0 && !statOf(`${url}/.git`)) {
      mkdirSync(url, { recursive: true });
      await git(url, ['init', '--quiet', '--bare', '--initial-branch=main']);
    }
    await changeBoard(call.root, membership, 'began the commons', ({ rows, tip }, put) => {
      if (tip !== undefined && rows._meta.size === 0)
        throw new DroverError('exists', `${url} has other things on its main branch`, 'Give an empty repository.');
      found({ rows, put, handle }, name, { display_name });
    });
    writeMembership(call.root, membership);
    return membership;
  },
  render: ({ name, url }) => `Began ${name}. Other teams join with \`drover commons join ${url} --handle NAME\`.`,
});

export const join = defineCommand({
  name: 'commons join',
  summary: 'Register your team in a commons',
  example: 'drover commons join git@example.com:acme/commons.git --handle globex',
  isPassive: true,
  options: { ...joining, mine: flag("The handle is registered already, and is your team's") },
  run: async ({ display_name, mine, ...given }, call) => {
    const membership = membershipFor(call, given);
    const { url, handle } = membership;
    const isOurs = mine || readMemberships(call.root).some((each) => each.url === url && each.handle === handle);
    await changeBoard(call.root, membership, 'joined', ({ rows }, put) =>
      register({ rows, put, handle }, { display_name }, isOurs),
    );
    writeMembership(call.root, membership);
    return membership;
  },
  render: ({ name, handle }) => `Joined ${name}, as ${handle}. \`drover commons browse\` shows what is wanted.`,
});

export const verify = defineCommand({
  name: 'commons verify',
  summary: 'Check the chains of stamps and the life cycle, and repair a missing completion',
  example: 'drover commons verify',
  isPassive: true,
  options: { dry_run: flag('Repair nothing'), commons },
  run: ({ dry_run: isDryRun, commons: name }, call) => {
    const membership = requireMembership(call.root, name);
    return changeBoard(call.root, membership, 'repaired completions', async (board, put) => {
      const { rows, unreadable } = board;
      const repaired = isDryRun ? [] : repairCompletions({ rows, put, handle: membership.handle });
      const altered = (await alteredStamps(board)).map((file) => ({
        file,
        reason: 'it was changed or removed after it was pushed',
      }));
      const foreign = [...rows.stamps.values()].filter((stamp) => sealOf('stamps', stamp) === 'foreign').length;
      return { stamps: rows.stamps.size, foreign, repaired, flaws: [...unreadable, ...altered, ...findFlaws(rows)] };
    });
  },
  render: ({ stamps, foreign, repaired, flaws }) =>
    [
      ...repaired.map((id) => `Repaired the missing completion of ${id}.`),
      ...flaws.map(({ file, reason }) => `${file}: ${reason}`),
      `Checked ${plural(stamps, 'stamp')}, and found ${plural(flaws.length, 'flaw')}.`,
      ...(foreign > 0
        ? [`Another tool hashed ${foreign} of them, of which only links and history can be checked.`]
        : []),
    ].join('\n'),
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

/** Sends the notifications for what `work` logs, since no reconciler may be up to. */
export async function telling<T>({ root }: Call, work: () => Promise<T>): Promise<T> {
  const began = cursorAtEnd(root);
  const result = await work();
  const { notify } = readConfig(root);
  if (Object.keys(notify).length > 0) await deliverNotices(root, notify, began);
  return result;
}

function membershipFor({ root, cwd, actor }: Call, given: { url: string; handle: string; name?: string }): Membership {
  if (actor !== HUMAN)
    throw new DroverError('forbidden', 'only a person may join a commons', 'Ask one with `drover ask`.');

  const url = /^[^/]+:/.test(given.url) ? given.url : resolve(cwd, given.url);
  const name = given.name ?? (slugify(basename(url).replace(/^.*:|\.git$/g, ''), 40) || 'commons');
  if (readMemberships(root).some((each) => each.name === name && each.url !== url))
    throw new DroverError(
      'exists',
      `this project is in another commons called ${name}`,
      'Give this one another --name.',
    );
  return { name, url, handle: given.handle };
}
