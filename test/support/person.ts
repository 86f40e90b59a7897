// What a person does to a project, in tests of a task's life.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { until } from './project.js';

/** Answers the question that holds a task. */
export async function answer(project, id) {
  const { question } = await project.json('task', 'show', id);
  await project.json('mail', 'reply', question, '-m', 'Go on');
}

export const filesOn = (project, ref) =>
  project.git('ls-tree', '-r', '-z', '--name-only', ref).split('\0').filter(Boolean);

/** From now on, the project's commands run as on a laptop that can sleep and change its hostname. */
export function onLaptop(project, { isMac = false } = {}) {
  const preload = join(import.meta.dirname, 'programs/laptop.cjs');
  Object.assign(project.env, { NODE_OPTIONS: `--require ${JSON.stringify(preload)}`, LAPTOP: project.outside });
  if (isMac) project.flag('mac').set();
  const sleepInLook = () => {
    project.flag('drowsy').set();
    return until(() => existsSync(join(project.outside, 'slept')));
  };
  return { sleepInLook, sleep: project.flag('slept').set, rename: project.flag('renamed').set };
}
