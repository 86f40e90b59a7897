/** A ClawTeam team as a plan. Each task includes its owner's prompt, and an agent without a task is given one. */

import type { Place } from '../../platform/errors.js';
import { DroverError } from '../../platform/errors.js';
import { omit } from '../../platform/text/lists.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { oneLine, paragraphs } from '../../platform/text/terminal.js';
import type { Plan, PlanRequest, Step } from '../../records/plans/plan.js';
import { stepName } from '../../records/plans/plan.js';
import { resolveVariables, type Variables } from '../../records/plans/variables.js';
import type { Fields } from '../../records/tasks/stored/schema.js';
import { fieldsOf, recordsOf, sectionsOf, textOf, textsOf } from '../importers/items/item.js';
import type { ForeignFile } from './document.js';
import { createNotes, foreignCommandsNotice } from './document.js';

const RUNTIMES = ['claude', 'codex', 'gemini', 'opencode'];

export function teamToPlan(
  { data, placeOf }: ForeignFile,
  nameFor: (name: string) => string,
  { values }: PlanRequest,
): Plan {
  const { name, description, command, backend, leader, agents, tasks, ...unread } = fieldsOf(data.template);
  const notes = createNotes();
  const id = nameFor(textOf(name) ?? 'team');
  notes.unread(unread);
  if (command !== undefined)
    notes.add(
      `its command, ${textsOf(command).join(' ')}, gives way to the project's runtime; --runtime chooses another`,
    );
  if (backend === 'tmux') notes.add('its agents get tmux windows only with --tmux');

  const source = JSON.stringify(data);
  const declared: Variables = source.includes('{goal}') ? { goal: { description: 'what the team is to do' } } : {};
  const given = resolveVariables(declared, values, source.replace(/\{(\w+)\}/g, '{{$1}}'), () => placeOf('{goal}'));

  const members = new Map(
    [fieldsOf(leader), ...recordsOf(agents)].filter((agent) => agent.name).map((agent) => [String(agent.name), agent]),
  );
  const listed = recordsOf(tasks);
  const idle = [...members.keys()].filter((member) => !listed.some(({ owner }) => owner === member));

  const all = [...listed, ...idle.map((owner) => ({ subject: `Work as ${owner}`, owner }))];
  const steps = all.map((task: Record<string, unknown>): Step => {
    const { subject, description: text, owner, blocked_by, ...rest } = task;
    const place = (): Place => placeOf('subject', String(subject));
    const member = members.get(String(owner));
    if (textOf(owner) && !member)
      throw new DroverError(
        'invalid',
        `the owner ${owner} is not in the team`,
        `${didYouMean(String(owner), [...members.keys()])}Name the leader or an agent.`,
        placeOf('owner', String(owner)),
      );

    const { task: prompt, model, command: own, intent, end_state, constraints, ...more } = member ?? {};
    const runtime = RUNTIMES.find((program) => program === textsOf(own)[0]);
    const unsupported = own && !runtime ? { command: own } : {};
    notes.unread({ ...rest, ...omit(more, ['name', 'type']), ...unsupported }, textOf(owner));

    const known = new Map([['team_name', id], ['agent_name', textOf(owner) ?? ''], ...given]);
    const fill = (typed: string): string =>
      typed.replace(/\{(\w+)\}/g, (whole, key: string) => known.get(key) ?? whole);
    const fields: Fields = {
      title: oneLine(fill(textOf(subject) ?? 'Untitled')),
      runtime,
      model: textOf(model),
      allow_empty: true,
      needs: textsOf(blocked_by ?? []).map(stepName),
      labels: [textOf(owner) ?? []].flat(),
      // The leader waits for the others, and must not take the last free job from them.
      priority: member === leader ? 3 : undefined,
    };
    const body = fill(
      sectionsOf({ '': prompt, 'Your task': text, Intent: intent, 'End state': end_state, Constraints: constraints }),
    );
    return { id: `${id}.${stepName(textOf(subject) ?? '')}`, fields, body, placeOf: place };
  });

  if (steps.length === 0)
    throw new DroverError(
      'invalid',
      'the team has no agents and no tasks',
      'Add [template.leader].',
      placeOf('[template]'),
    );
  const body = paragraphs(textOf(description), foreignCommandsNotice(steps, notes));
  const title = oneLine([textOf(name) ?? id, given.get('goal')].filter(Boolean).join(': '), 200);
  return { parent: { id, fields: { title }, body, placeOf: () => placeOf('[template]') }, steps, notes: notes.list() };
}
