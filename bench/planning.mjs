import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BINARY, median } from './measure.mjs';

/** Each task has three globs and a file that imports its neighbour's. Every tenth collides, and every fourth has a need. */
export function measureCheck(root, env, size) {
  const steps = Array.from({ length: size }, (_, number) => {
    mkdirSync(join(root, `src/part-${number}`), { recursive: true });
    writeFileSync(join(root, `src/part-${number}/index.ts`), `import '../part-${number + 1}/index.js';\n`);
    const files = [`src/part-${number}/**/*.ts`, `test/*/part-${number}/**`, `docs/**/part-${number}.md`];
    if (number % 10 === 0) files.push(`src/shared-${number % 70}/*.{js,ts}`);
    const needs = number % 4 === 1 ? `- needs: t-${number - 1}\n` : '';
    return `## Task ${number}\n- id: t-${number}\n- files: ${files.join(', ')}\n${needs}\nImplement the change and cover it.\n`;
  });
  execFileSync('sh', ['-c', 'git add src && git commit -qm Parts'], { cwd: root, env });
  writeFileSync(join(root, 'plan.md'), steps.join('\n'));

  const rounds = Array.from({ length: 5 }, () => {
    const began = performance.now();
    const { stdout } = spawnSync(process.execPath, [BINARY, 'plan', 'check', 'plan.md', '--json'], {
      cwd: root,
      env,
      maxBuffer: 2 ** 28,
    });
    const ms = performance.now() - began;
    if (JSON.parse(stdout).tasks?.length !== size) throw new Error(`plan check gave ${stdout}`);
    return ms;
  });
  return median(rounds);
}
