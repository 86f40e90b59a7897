/** The `task` commands about dependencies: the graph, waiting for tasks, and reading the files they produce. */

import { refuseHidden } from '../../../features/guards/read.js';
import { readArtifact } from '../../../records/tasks/artifacts.js';
import { openGraph, readBacklog, resolveId } from '../../../records/tasks/backlog.js';
import { viewById } from '../../../records/tasks/view.js';
import { waitForTasks } from '../../../records/tasks/wait.js';
import { wavesOf } from '../../../records/tasks/waves.js';
import { type Command, deadline, defineCommand } from '../../definition/define.js';
import { flag, list, positional, required, timeout, word } from '../../definition/options.js';
import { renderMermaid, renderWaves } from '../../render/graph.js';
import { renderTaskList } from '../../render/tasks.js';

export const graph = defineCommand({
  name: 'task graph',
  summary: 'Show which tasks wait for which, in waves, with the critical path',
  example: 'drover task graph login --mermaid',
  audience: 'lead',
  isPassive: true,
  options: { id: positional(word('Only this task or plan, and what it needs')), mermaid: flag('As a Mermaid chart') },
  run: ({ id, mermaid }, { root }) => {
    const backlog = readBacklog(root);
    const waves = wavesOf(backlog, id === undefined ? backlog.tasks.map((task) => task.id) : [resolveId(root, id)]);
    return { ...waves, mermaid: mermaid ? renderMermaid(waves) : undefined };
  },
  render: (waves) => waves.mermaid ?? renderWaves(waves),
});

export const wait = defineCommand({
  name: 'task wait',
  summary: 'Wait until tasks or plans are done; exits 1 if one fails, and 3 on the timeout',
  example: 'drover task wait login --timeout 1h',
  audience: 'lead',
  options: { ids: required(positional(list('The tasks or plans'))), timeout },
  run: async ({ ids: names, timeout: limit }, call) => {
    const ids = names.map((name) => resolveId(call.root, name));
    await waitForTasks(call.root, ids, deadline(call, limit));
    return ids.map((id) => viewById(openGraph(call.root), id));
  },
  render: renderTaskList,
});

export const read = defineCommand({
  name: 'task read',
  summary: 'Print a file that a task has produced',
  example: 'drover task read login.design spec.md',
  audience: 'worker',
  isPassive: true,
  options: { id: required(positional(word('The task'))), file: required(positional(word('The file in its folder'))) },
  run: ({ id, file }, call) => {
    const task = resolveId(call.root, id);
    refuseHidden(call, task, file);
    return { task, file, text: readArtifact(call.root, task, file) };
  },
  render: (artifact) => artifact.text.trimEnd(),
});

export const commands: Command[] = [graph, wait, read];
