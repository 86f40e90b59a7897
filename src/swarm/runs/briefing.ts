/** What an agent should know beside its task, cut to a budget. */
import { listFolder } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { compareText, plural } from '../../platform/text/names.js';
import { clip, indent } from '../../platform/text/terminal.js';
import { rulesOf } from '../../records/claims/claims.js';
import { describeMark, marksOn } from '../../records/claims/marks.js';
import { readRows } from '../../records/claims/registry.js';
import { describeClaim, isBinding } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import type { Config } from '../../records/config/schema.js';
import { isAbout, readMemories } from '../../records/memory/memory.js';
import type { Context } from '../../records/project.js';
import { ancestorsOf, type Graph } from '../../records/tasks/graph.js';
import { FINDINGS_FILE, HANDOFF_FILE, lastNote, OWN_FILES, readTaskText } from '../../records/tasks/notes.js';
import type { Task } from '../../records/tasks/schema.js';
import { readTaskFile, taskFolder } from '../../records/tasks/task-file.js';

const MOST_NEEDS = 30;
const MOST_CLAIMS = 20;

/** The texts of the prompt's optional sections, together no longer than `budget`. */
export function brief(
  context: Context,
  config: Config,
  graph: Graph,
  task: Task | undefined,
  budget: number,
): Record<string, string> {
  const { root, actor } = context;
  const rules = rulesOf(root, config);
  const rows = rowsIfReadable(root);
  const own = rows.filter((row) => row.agent === actor && isBinding(row)).map((row) => row.path);
  const paths = [...(task?.files.map(rules.locate) ?? []), ...own];

  const memories = readMemories(root)
    .filter((memory) => isAbout(memory, paths, rules.disk) || (task && memory.task === task.id))
    .sort(
      (a, b) =>
        Number(b.kind === 'pitfall') - Number(a.kind === 'pitfall') || compareText(b.created ?? '', a.created ?? ''),
    );
  const marks = marksOn(rows, paths.length > 0 ? paths : ['**'], rules).filter(
    (mark) => mark.agent !== actor || mark.kind === 'warning',
  );

  const sections = {
    handoff: task ? readTaskText(root, task.id, HANDOFF_FILE) : '',
    context: (task ? ancestorsOf(graph, task) : [])
      .map(({ id, title }) => `${title} (${id})\n\n${readTaskFile(root, id)?.body ?? ''}`.trim())
      .join('\n\n'),
    needs: (task?.needs ?? [])
      .slice(0, MOST_NEEDS)
      .map((id) => describeNeed(root, graph, id, budget / 2 / Math.min(task?.needs.length ?? 1, MOST_NEEDS)))
      .join('\n'),
    notes: task ? readTaskText(root, task.id) : '',
    nearby: bullets([...nearbyClaims(rows, actor, paths).map(describeClaim), ...marks.map(describeMark)]),
    memories: bullets(memories.map(({ kind, paths: about, text }) => `${kind} (${about.join(', ')}): ${text}`)),
  };

  const share = fairShare(
    Object.values(sections).map((text) => text.length),
    budget,
  );
  return Object.fromEntries(
    Object.entries(sections).map(([name, text]) => [name, clip(text, share, name === 'notes')]),
  );
}

/** The greatest length such that cutting every text to it meets the budget. Short texts stay whole. */
function fairShare(lengths: number[], budget: number): number {
  let left = budget;
  for (const [index, length] of lengths.toSorted((a, b) => a - b).entries()) {
    const share = Math.floor(left / (lengths.length - index));
    if (length > share) return share;
    left -= length;
  }
  return budget;
}

function describeNeed(root: string, graph: Graph, id: string, length: number): string {
  const need = graph.get(id);
  const files = listFolder(taskFolder(root, id)).filter((name) => !OWN_FILES.includes(name));
  const produced = [lastNote(root, id), readTaskText(root, id, FINDINGS_FILE)].filter(Boolean).join('\n');

  const heading = `- ${id}: ${need?.title ?? ''}${need?.landed ? ` (commit ${need.landed.slice(0, 7)})` : ''}`;
  const where =
    files.length > 0 ? `${plural(files.length, 'file')} in ${taskFolder(root, id)}: ${files.join(', ')}` : '';
  return [heading, indent(where), indent(clip(produced, length))].filter(Boolean).join('\n');
}

/** Others' claims, those that share the most folders with the agent's own paths first. */
function nearbyClaims(rows: Claim[], actor: string, paths: string[]): Claim[] {
  const sharedFolders = (a: string, b: string): number => {
    const theirs = b.split('/');
    return [...a.split('/').slice(0, -1), undefined].findIndex(
      (name, index) => name !== theirs[index] || name === undefined,
    );
  };
  const closeness = ({ path }: Claim): number => Math.max(0, ...paths.map((own) => sharedFolders(own, path)));

  const others = rows.filter((row) => row.agent !== actor && isBinding(row));
  return others.sort((a, b) => closeness(b) - closeness(a)).slice(0, MOST_CLAIMS);
}

/** A broken registry is reported elsewhere, and must not keep an agent from its task. */
function rowsIfReadable(root: string): Claim[] {
  try {
    return readRows(root);
  } catch (error) {
    if (error instanceof DroverError) return [];
    throw error;
  }
}

function bullets(items: string[]): string {
  return items.map((item) => `- ${indent(item).trimStart()}`).join('\n');
}
