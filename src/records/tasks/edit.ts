/** Adding tasks and checking typed keys, with the checks that a hand edit gets only afterwards. */

import { DroverError } from '../../platform/errors.js';
import { unique } from '../../platform/text/lists.js';
import { isSafeName, randomSuffix, SAFE_NAME_RULE, slugify } from '../../platform/text/names.js';
import { nearest } from '../../platform/text/suggest.js';
import { oneLine } from '../../platform/text/terminal.js';
import { check, normalizeKey } from '../../platform/text/values.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../events/events.js';
import type { Context } from '../project.js';
import { locate } from '../workspace/repos.js';
import { openGraph, resolveId } from './backlog.js';
import { withTasks } from './graph.js';
import { refuseCycles } from './problems.js';
import { DEFAULT_PRIORITY, type Fields, FieldsSchema, TASK_KEYS } from './stored/schema.js';
import { STEP_ENTRIES, STEP_KEYS } from './stored/step-keys.js';
import { createTask, withTasksLock } from './stored/store.js';
import { taskExists, toTask } from './stored/task-file.js';

const SLUG_LENGTH = 28;
/** Step keys are not checked for typos, since many of the user's own keys are one letter away from one. */
const PLAIN_KEYS = TASK_KEYS.filter((key) => !Object.hasOwn(STEP_ENTRIES, key));
const DERIVED_KEYS = ['id', 'ready', 'blocked_by', 'children', 'problem'];

export interface NewTask {
  id?: string;
  fields: Fields;
  body?: string;
}

export async function addTask(context: Context, { id: wanted, fields: typed, body = '' }: NewTask): Promise<string> {
  const { root, actor } = context;
  const given = check(FieldsSchema, typed);
  const title = oneLine(given.title ?? '');
  if (!title) throw new DroverError('usage', 'a task needs a title', 'Try `drover task add "Add the login page"`.');
  if (wanted !== undefined && !isSafeName(wanted))
    throw new DroverError('usage', `${JSON.stringify(wanted)} cannot be a task's id`, `Use ${SAFE_NAME_RULE}.`);

  return withTasksLock(root, () => {
    const id = wanted ?? unusedId(root, title);
    if (taskExists(root, id)) {
      const hint = `Choose another id, or use \`drover task set ${id}\`.`;
      throw new DroverError('exists', `the task ${id} exists already`, hint);
    }

    const fields = {
      ...resolveLinks(root, id, given),
      title,
      status: given.status ?? 'open',
      priority: given.priority ?? DEFAULT_PRIORITY,
      created: isoTime(),
      created_by: actor,
    };
    // Nothing can wait for a task whose id has just been made up, unless it has a parent.
    if (fields.parent !== undefined || (wanted !== undefined && fields.needs?.length)) {
      refuseCycles(withTasks(openGraph(root), [toTask(id, fields, body)]), [id]);
    }

    createTask(root, id, fields, body);
    record(context, { type: 'task.added', task: id, text: `added ${id}: ${title}` });
    return id;
  });
}

/** The task key that an unknown one is probably a typo for. */
export function mistypedKey(key: string): string | undefined {
  if (/^(depends(_on)?|dependencies|deps|blocked_by|after)$/.test(key)) return 'needs';
  if (!/^[a-z_]{4,}$/.test(key) || TASK_KEYS.includes(key)) return undefined;
  return nearest(key, PLAIN_KEYS, key.length > 6 ? 2 : 1);
}

/** In a plan, a step key counts too. A short one must have the very same letters: `then` is no typo for `when`. */
export function mistypedStepKey(key: string): string | undefined {
  const letters = (word: string): string => [...word].sort().join('');
  const near = TASK_KEYS.includes(key) ? undefined : nearest(key, [...STEP_KEYS, 'creates', 'deletes'], 1);
  const isTypo = near && near !== key && (near.length > 5 || letters(near) === letters(key) || near === `${key}s`);
  return mistypedKey(key) ?? (isTypo ? near : undefined);
}

/** Keys of the user's own are welcome, but not one that looks like a typo for ours. */
export function checkKey(typed: string): string {
  const key = normalizeKey(typed);
  if (TASK_KEYS.includes(key)) return key;

  const meant = mistypedKey(key);
  if (meant) throw new DroverError('usage', `unknown key ${typed}`, `Did you mean ${meant}?`);
  if (DERIVED_KEYS.includes(key) || !/^[A-Za-z][\w-]*$/.test(typed)) {
    const hint = `The keys are ${TASK_KEYS.join(', ')}, body, or a word of your own.`;
    throw new DroverError('usage', `${typed} cannot be set`, hint);
  }
  return typed;
}

/** Files hold whole ids, since a prefix that is unique today may not be tomorrow. */
export function resolveLinks(root: string, id: string, fields: Fields): Fields {
  const resolve = (name: string, link: string): string => {
    try {
      const there = link === 'needs' && !taskExists(root, name) ? locate(root, name) : undefined;
      if (there && there.root !== root) return `${there.name}:${resolveId(there.root, there.rest)}`;
      return name === id ? id : resolveId(root, there?.rest ?? name);
    } catch (error) {
      if (!(error instanceof DroverError)) throw error;
      throw new DroverError(error.code, `${id} ${link} ${name}, but ${error.reason}`, error.hint);
    }
  };

  const linked = { ...fields };
  if (fields.needs) linked.needs = unique(fields.needs.map((name) => resolve(name, 'needs')));
  if (fields.reviews) linked.reviews = fields.reviews.map((name) => resolve(name, 'reviews'));
  if (fields.parent !== undefined) linked.parent = resolve(fields.parent, 'has the parent');
  return linked;
}

function unusedId(root: string, title: string): string {
  const id = `${slugify(title, SLUG_LENGTH) || 'task'}-${randomSuffix()}`;
  return taskExists(root, id) ? unusedId(root, title) : id;
}
