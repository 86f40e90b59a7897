import { oneLine, table } from '../../platform/text/terminal.js';
import type { Waves } from '../../records/tasks/waves.js';

/** A line for each task, in the order of `tasks`. A star marks the critical path. */
export function renderWaveRows({ tasks, critical_path }: Waves): string[] {
  const critical = new Set(critical_path);
  const rows = tasks.map(({ id, title, status, wave, needs }, index) => [
    wave === tasks[index - 1]?.wave ? '' : `wave ${wave}`,
    critical.has(id) ? '*' : '',
    id,
    status,
    oneLine(title, 40),
    needs.length > 0 ? `← ${needs.join(', ')}` : '',
  ]);
  return rows.length > 0 ? table(rows).split('\n') : [];
}

export function renderCriticalPath({ critical_path }: Waves): string {
  return critical_path.length > 0 ? `* Critical path: ${critical_path.join(' → ')}` : 'Nothing is left to do.';
}

export function renderWaves(waves: Waves): string {
  return waves.tasks.length === 0 ? 'No tasks.' : [...renderWaveRows(waves), '', renderCriticalPath(waves)].join('\n');
}

/** Nodes are numbered and labels escaped, so that no id or title becomes Mermaid's syntax. */
export function renderMermaid({ tasks, critical_path }: Waves): string {
  const names = new Map(tasks.map(({ id }, index) => [id, `t${index}`]));
  const escaped = (text: string): string =>
    oneLine(text, 80).replace(/["#%&<>`\\]/g, (character) => `#${character.charCodeAt(0)};`);
  const critical = critical_path.map((id) => names.get(id)).join(',');

  return [
    'flowchart LR',
    ...tasks.map(({ id, title, status }) => `${names.get(id)}["${escaped(`${id}: ${title}`)} (${status})"]`),
    ...tasks.flatMap(({ id, needs }) => needs.map((need) => `${names.get(need)} --> ${names.get(id)}`)),
    ...(critical ? ['classDef critical stroke-width:4px', `class ${critical} critical`] : []),
  ].join('\n  ');
}
