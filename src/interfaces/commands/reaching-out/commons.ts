import * as v from 'valibot';
import { post as postItem, stageOf, validate as validateItem } from '../../../bridges/commons/life-cycle.js';
import { requireMembership } from '../../../bridges/commons/membership.js';
import { profileOf } from '../../../bridges/commons/profile.js';
import { findWanted } from '../../../bridges/commons/search.js';
import { claimItem, submitItem, withdrawItem } from '../../../features/commons/tasks.js';
import { plural } from '../../../platform/text/names.js';
import { oneLine, table } from '../../../platform/text/terminal.js';
import { oneOf, reading } from '../../../platform/text/values.js';
import { record } from '../../../records/events/events.js';
import { priority } from '../../../records/tasks/stored/schema.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag, list, pairs, positional, prose, required, typed, word } from '../../definition/options.js';
import { commons, commands as keeping, move, rowsOf, withNotifications } from './commons-keeping.js';

const itemId = required(positional(word('The wanted item')));
const share = reading<number, number>('a number from 0 to 1', (input) =>
  String(input).trim() && Number(input) >= 0 && Number(input) <= 1 ? Number(input) : undefined,
);
const score = reading<number | string, number>('a number', (input) =>
  String(input).trim() && Number.isFinite(Number(input)) ? Number(input) : undefined,
);
const someEvidence = v.pipe(v.string(), v.regex(/\S/, 'some evidence'));

export const browse = defineCommand({
  name: 'commons browse',
  summary: 'List the open wanted items, most urgent first',
  example: 'drover commons browse --tag parser',
  isPassive: true,
  options: {
    words: positional(word('Only items with this in their id, title or text')),
    status: word('Only items with this status, in place of the open ones'),
    all: flag('Items of any status'),
    tag: word('Only items with this tag'),
    project: word('Only items of this project'),
    commons,
  },
  run: async ({ all, status = all ? undefined : 'open', commons: name, ...search }, call) =>
    findWanted(await rowsOf(call, name), { ...search, status }),
  render: (items) => {
    const rows = items.map((item) => {
      const team = item.claimed_by ?? item.posted_by;
      const cells = [item.id, stageOf(item), `P${item.priority ?? 2}`, item.effort_level, team, item.title];
      return cells.map((cell = '') => oneLine(cell, 80));
    });
    return table(rows) || 'Nothing is wanted.';
  },
});

export const post = defineCommand({
  name: 'commons post',
  summary: 'Put a wanted item on the board',
  example: 'drover commons post "Port the parser" --tags parser --effort small',
  options: {
    title: required(positional(prose('What is wanted, in a line'))),
    body: prose('What is wanted in full, and how to tell that it is done', 'm'),
    project: word('The project that it belongs to'),
    type: word('For example feature, bug, design, rfc or docs'),
    priority: typed(priority, 'From 0 (first) to 4; 2 by default'),
    effort: typed(oneOf(['trivial', 'small', 'medium', 'large', 'epic']), 'trivial, small, medium, large or epic'),
    tags: list('Words to find it by'),
    commons,
  },
  run: ({ commons: name, body: description, effort: effort_level, ...rest }, call) =>
    withNotifications(call, async () => {
      const draft = { ...rest, description, effort_level };
      const item = await move(call, name, `posted ${rest.title}`, (at) => postItem(at, draft));
      record(call, { type: 'commons.posted', text: `posted ${item.id}: ${oneLine(rest.title, 120)}` });
      return item;
    }),
  render: ({ id = '' }) => id,
});

export const claim = defineCommand({
  name: 'commons claim',
  summary: 'Claim an item, and add it as a task; landing that submits it',
  example: 'drover commons claim w-3f9a2c71d4',
  options: { id: itemId, commons },
  run: ({ id, commons: name }, call) =>
    withNotifications(call, () => claimItem(call, requireMembership(call.root, name), id)),
  render: ({ id, task }) => `Claimed ${id}. It is the task ${task}: read it, then \`drover run\`.`,
});

export const submit = defineCommand({
  name: 'commons submit',
  summary: 'Submit the evidence for an item by hand',
  example: 'drover commons submit w-3f9a2c71d4 --evidence https://example.com/pull/7',
  options: {
    id: itemId,
    evidence: required({ ...prose('A link, a commit or a description'), schema: someEvidence }),
    commons,
  },
  run: ({ id, evidence, commons: name }, call) =>
    withNotifications(call, () => submitItem(call, requireMembership(call.root, name), id, evidence)),
  render: ({ id, wanted_id }) => `Submitted ${wanted_id}, as ${id}. Another team has to validate it.`,
});

export const validate = defineCommand({
  name: 'commons validate',
  summary: "Accept another team's work, and stamp it",
  example: 'drover commons validate w-3f9a2c71d4 --score quality=4 --score reliability=5',
  options: {
    id: required(positional(word('The wanted item, or one of its completions'))),
    score: pairs(score, 'DIMENSION=NUMBER; may be repeated'),
    confidence: { ...typed(share, 'How sure you are, from 0 to 1; 1 by default'), kind: 'number' },
    message: prose('A word for the record', 'm'),
    commons,
  },
  run: ({ id, score: scores = {}, commons: name, ...rest }, call) =>
    withNotifications(call, async () => {
      const valence = Object.fromEntries(Object.entries(scores).map(([key, value]) => [key, Number(value)]));
      const stamp = await move(call, name, `validated ${id}`, (at) => validateItem(at, id, { ...rest, valence }));
      record(call, { type: 'commons.validated', text: `validated ${id}, by ${stamp.subject}` });
      return stamp;
    }),
  render: ({ id, subject }) => `Stamped ${subject}'s work, as ${id}.`,
});

export const withdraw = defineCommand({
  name: 'commons withdraw',
  summary: 'Open a claimed or submitted item again, or take an open one off the board',
  example: 'drover commons withdraw w-3f9a2c71d4',
  options: { id: itemId, commons },
  run: ({ id, commons: name }, call) => withdrawItem(call, requireMembership(call.root, name), id),
  render: ({ id, status }) => `${id} is ${status}.`,
});

export const profile = defineCommand({
  name: 'commons profile',
  summary: "Show a team's work and the stamps that it has earned",
  example: 'drover commons profile acme',
  isPassive: true,
  options: { handle: positional(word("The team's handle; by default yours")), commons },
  run: async ({ handle, commons: name }, call) =>
    profileOf(await rowsOf(call, name), handle ?? requireMembership(call.root, name).handle),
  render: ({ handle, trust_level = 0, posted, completions, stamps, scores, badges }) =>
    [
      `${handle}, trust level ${trust_level}: ${posted} posted, ${completions.length} submitted, ${plural(stamps.length, 'stamp')}`,
      ...Object.entries(scores).map(([dimension, mean]) => `  ${oneLine(dimension, 40)} ${mean}`),
      ...badges.map(({ badge_type = '' }) => `  badge ${oneLine(badge_type)}`),
    ].join('\n'),
});

export const commands: Command[] = [
  ...keeping.slice(0, 2),
  browse,
  post,
  claim,
  submit,
  validate,
  withdraw,
  profile,
  ...keeping.slice(2),
];
