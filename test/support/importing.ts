import { importTasks, listTasks } from '../../src/index.js';
import { makeProject } from './project.js';

/** Writes some files beside a project and imports one path. `graph` has a line for each task. */
export async function importing(files, path = Object.keys(files)[0], project = undefined, map = undefined) {
  const into = project ?? (await makeProject());
  for (const [name, content] of Object.entries(files)) into.write(`../in/${name}`, content);
  const result = await importTasks({ path: `../in/${path}`, map }, { cwd: into.root });
  const tasks = await listTasks({ all: true }, { cwd: into.root });
  const graph = tasks
    .map(({ id, status, parent, needs }) =>
      [id, status, parent && `in ${parent}`, ...needs.map((need) => `<${need}`)].filter(Boolean).join(' '),
    )
    .sort();
  return { ...result, project: into, graph, byId: Object.fromEntries(tasks.map((task) => [task.id, task])) };
}
