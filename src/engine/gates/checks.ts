/** The built-in gates. They look only at what a change adds, so what is on the target already fails nobody. */
import { git } from '../../platform/git/git.js';
import { scratchCommit } from '../../platform/git/trees.js';
import { secretKindIn } from '../../platform/text/secrets.js';
import { parseSize } from '../../platform/text/values.js';
import type { Failure } from '../../records/work/work.js';
import type { Engine } from '../engine.js';

/** A line that has this in it is meant as it is. */
const ALLOW = 'drover:allow';
const MOST_FINDINGS = 20;

const ADVICE = {
  secrets: `Take it out, read it from the environment instead, and revoke it if it is real. If it is no secret, put ${ALLOW} on its line.`,
  conflict_markers: `Resolve the conflict and delete the marker lines. If one is meant, put ${ALLOW} on it.`,
  max_file_size: 'Remove the file and have git ignore it, or keep it in Git LFS.',
};

/** Checks a tree against the commit `onto`, or with `history` every commit from there to `head`. */
export async function runChecks(
  { root, config }: Engine,
  onto: string,
  head: string,
  scope?: 'history',
): Promise<Omit<Failure, 'of'> | undefined> {
  const { secrets, conflict_markers, max_file_size } = config.land.checks;
  if (!secrets && !conflict_markers && max_file_size === undefined) return undefined;

  const range = `${onto}..${scope ? head : await scratchCommit(root, head, onto)}`;
  const lines = secrets || conflict_markers ? await addedLines(root, range) : [];
  const findings = {
    secrets: secrets ? lines.flatMap(({ place, text }) => secretKindIn(text).map((kind) => `${place}: ${kind}`)) : [],
    conflict_markers:
      conflict_markers && !scope
        ? lines
            .filter(({ text }) => /^(<{7}|>{7})( |\r?$)/.test(text))
            .map(({ place }) => `${place}: a conflict marker`)
        : [],
    max_file_size: max_file_size === undefined ? [] : await largeFiles(root, range, max_file_size),
  };

  const failed = (Object.keys(findings) as (keyof typeof findings)[]).filter((name) => findings[name].length > 0);
  if (failed.length === 0) return undefined;
  const output = failed
    .map((name) => [...findings[name].slice(0, MOST_FINDINGS), ADVICE[name]].join('\n'))
    .join('\n\n');
  return { kind: 'gate', outcome: 'failed', summary: `the built-in gate ${failed.join(' and ')} failed`, output };
}

async function addedLines(root: string, range: string): Promise<{ place: string; text: string }[]> {
  // `--text`, or a branch could hide a file by calling it binary in .gitattributes.
  const options = ['--patch', '--unified=0', '--format=', '--text', '--no-ext-diff', '--no-textconv', '--no-prefix'];
  const patch = await git(root, ['log', ...options, range]);
  const added: { place: string; text: string }[] = [];
  let [file, line, left] = ['', 0, 0];

  for (const row of patch.split('\n')) {
    if (left > 0 && row.startsWith('+')) {
      if (!row.includes(ALLOW)) added.push({ place: `${file}:${line}`, text: row.slice(1) });
      [line, left] = [line + 1, left - 1];
    } else if (left === 0 && row.startsWith('+++ ')) {
      file = row.slice(4).trimEnd();
    } else if (row.startsWith('@@ ')) {
      const [, first, count = '1'] = / \+(\d+)(?:,(\d+))?/.exec(row) ?? [];
      [line, left] = [Number(first), Number(count)];
    }
  }
  return added;
}

async function largeFiles(root: string, range: string, limit: string): Promise<string[]> {
  const objects = await git(root, ['rev-list', '--objects', range]);
  const sizes =
    objects &&
    (await git(root, ['cat-file', '--batch-check=%(objecttype) %(objectsize) %(rest)'], { input: `${objects}\n` }));
  return [...sizes.matchAll(/^blob (\d+) (.*)$/gm)].flatMap(([, size, path]) =>
    Number(size) > (parseSize(limit) ?? 0) ? [`${path}: ${size} bytes, over the limit of ${limit}`] : [],
  );
}
