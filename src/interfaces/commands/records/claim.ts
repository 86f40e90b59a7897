import { oneLine, paragraphs, table } from '../../../platform/text/terminal.js';
import { duration, oneOf } from '../../../platform/text/values.js';
import { acquireClaims } from '../../../records/claims/claims.js';
import { addMark, describeMark, MARK_KINDS } from '../../../records/claims/marks.js';
import { requirePath } from '../../../records/claims/paths.js';
import { describeClaim } from '../../../records/claims/rules.js';
import { type ClaimView, checkPaths, listClaims, releasePaths } from '../../../records/claims/view.js';
import { waitForClaims } from '../../../records/claims/waiting.js';
import { readConfig } from '../../../records/config/config.js';
import { termsFor } from '../../../records/tasks/holding.js';
import { type Call, type Command, deadline, defineCommand } from '../../definition/define.js';
import { flag, list, positional, prose, required, timeout, typed, word } from '../../definition/options.js';

const NOT_AVAILABLE = 3;
const somePaths = positional(list('Files, folders, quoted globs or resource:NAME'));

export const add = defineCommand({
  name: 'claim add',
  summary: 'Claim paths or resources: all of them, or none',
  example: 'drover claim add "src/auth/**" resource:db --ttl 10m',
  audience: 'worker',
  isInterruptible: ({ wait }) => wait === true,
  options: {
    paths: required(somePaths),
    ttl: typed(duration, 'How long it lasts without activity; by default claims.ttl'),
    note: prose('Why, for others to see'),
    wait: flag('Wait until all are free'),
    timeout,
  },
  run: async ({ paths, ttl, note, wait, timeout: limit }, call) => {
    const request = { paths: locate(call, paths), ttl, note: note && oneLine(note, 200), ...termsFor(call, call.env) };
    const { claims, overlaps } = await (wait || limit
      ? waitForClaims(call, request, deadline(call, limit))
      : acquireClaims(call, request));
    for (const claim of overlaps) call.narrate(`warning: ${describeClaim(claim)}`);
    if (request.task === undefined && readConfig(call.root).remote !== undefined)
      call.narrate('warning: a claim outside a task holds on this machine only. Take a task first.');

    if (request.task === undefined && !wait && !limit) return claims;
    const { adviseMerge } = await import('../../../features/guards/outdated.js');
    const advice = await adviseMerge(call.root, call.cwd, request.task, request.paths);
    return claims.map((claim): ClaimView & { advice?: string } => ({ ...claim, advice }));
  },
  render: (claims: (ClaimView & { advice?: string })[]) =>
    paragraphs(renderClaims(claims), claims[0]?.advice && `${claims[0].advice}.`),
});

export const release = defineCommand({
  name: 'claim release',
  summary: 'Release some of your claims and marks, or all of your claims',
  example: 'drover claim release src/auth/login.ts',
  audience: 'worker',
  options: { paths: somePaths, force: flag("Release others' claims on these paths too") },
  run: ({ paths = [], force = false }, call) => releasePaths(call, locate(call, paths), force),
  render: (claims) =>
    claims.length > 0 ? `Released ${claims.map(({ path }) => path).join(', ')}.` : 'Nothing to release.',
});

export const listAll = defineCommand({
  name: 'claim list',
  summary: 'List who holds what',
  example: 'drover claim list',
  audience: 'lead',
  isPassive: true,
  options: { all: flag('Marks and waiters too'), agent: word("Only this agent's") },
  run: ({ all = false, agent }, { root }) =>
    listClaims(root, all).filter((claim) => (agent ?? claim.agent) === claim.agent),
  render: renderClaims,
});

export const check = defineCommand({
  name: 'claim check',
  summary: 'Say who holds and who has marked some paths; exits 3 if one is not free for you',
  example: 'drover claim check src/auth/login.ts',
  audience: 'worker',
  isPassive: true,
  options: { paths: required(somePaths) },
  run: ({ paths }, call) => checkPaths(call, locate(call, paths)),
  render: (checks) =>
    checks
      .flatMap(({ path, holders, marks }) => [
        ...(holders.length > 0 ? holders.map(describeClaim) : [`${path} is free for you`]),
        ...marks.map(describeMark),
      ])
      .join('\n'),
  exitStatus: (checks) => (checks.every(({ free }) => free) ? 0 : NOT_AVAILABLE),
});

export const mark = defineCommand({
  name: 'claim mark',
  summary: 'Leave a mark that fades and binds nobody',
  example: 'drover claim mark warning src/legacy --note "Generated; edit the schema"',
  audience: 'lead',
  options: {
    kind: required(positional(typed(oneOf(MARK_KINDS), MARK_KINDS.join(', ')))),
    path: required(positional(word('A file, folder or quoted glob'))),
    note: prose('What others should know', 'm'),
  },
  run: ({ kind, path, note }, call) =>
    addMark(call, kind, requirePath(call.root, call.cwd, path), note && oneLine(note, 200)),
  render: describeMark,
});

export const commands: Command[] = [add, release, listAll, check, mark];

function locate({ root, cwd }: Call, paths: string[]): string[] {
  return paths.map((path) => requirePath(root, cwd, path));
}

function renderClaims(claims: ClaimView[]): string {
  const rows = claims.map(({ agent, path, status, conflicts_with: rivals, task = '', expires, note = '' }) => {
    const state = rivals ? `conflict with ${rivals.join(', ')}` : status;
    return [agent, path, state, task, expires ? `until ${expires}` : '', note];
  });
  return table(rows) || 'No claims.';
}
