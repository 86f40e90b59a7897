import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { weigh } from './measure.mjs';

/** beads issues with 1.5 KB of text each. Half need the one before, and nine in ten have a parent. */
export function measureImport(root, env, size) {
  const issues = Array.from({ length: size }, (_, number) => {
    const edge = (to, type) => ({ issue_id: `b-${number}`, depends_on_id: `b-${to}`, type });
    const dependencies = [
      ...(number % 10 > 0 ? [edge(number - (number % 10), 'parent-child')] : []),
      ...(number % 10 > 4 ? [edge(number - 1, 'blocks')] : []),
    ];
    const description = `Issue ${number}. ${'Implement the change and cover it with tests. '.repeat(33)}`;
    const times = { created_at: '2026-01-01T00:00:00Z', updated_at: '2026-01-02T00:00:00Z' };
    return JSON.stringify({
      id: `b-${number}`,
      title: `Task ${number}`,
      status: 'open',
      issue_type: 'task',
      priority: 2,
      labels: ['a'],
      description,
      dependencies,
      ...times,
    });
  });
  writeFileSync(join(root, 'issues.jsonl'), issues.join('\n'));

  const result = weigh(['import', 'issues.jsonl', '--json'], { cwd: root, env });
  if (JSON.parse(result.stdout).added.length !== size) throw new Error('Not all were imported.');
  return result;
}
