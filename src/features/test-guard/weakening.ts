/** Notices a change that makes the gates easier to pass. It reads git objects and runs none of the project's code. */

import { posix } from 'node:path';
import { readBlobs, readTree } from '../../platform/git/trees.js';
import { unique } from '../../platform/text/lists.js';
import { followGates, linesOf, mayHoldScripts } from './gate-scripts.js';
import { onlyRunsMore } from './script-changes.js';
import { mayHoldSettings, settingsIn, toolsIn } from './settings.js';
import type { Files } from './source-text.js';
import { lostTests } from './test-cases.js';
import { visibility } from './test-patterns.js';

/** `base` is the commit that the work started from. Only `paths` are judged, but tests may have moved elsewhere. */
type Change = { base: string; commit: string; paths: string[] };

/** One sentence for each way in which a change loses tests or alters what the gates run. */
export async function findWeakening(root: string, change: Change, gateCommands: string[]): Promise<string[]> {
  const isGuarded = (path: string): boolean => visibility(path) > 0 || mayHoldScripts(path) || mayHoldSettings(path);
  const paths = change.paths.filter(isGuarded);
  if (paths.length === 0) return [];

  const [oldIds, newIds] = await Promise.all([readTree(root, change.base), readTree(root, change.commit)]);
  const isNeeded = (path: string): boolean =>
    oldIds.get(path) === newIds.get(path) ? mayHoldScripts(path) : isGuarded(path);
  const [before, after] = await Promise.all([readFiles(root, oldIds, isNeeded), readFiles(root, newIds, isNeeded)]);

  const sentences = lostTests(paths, before, after);
  const scripts = [...followGates(gateCommands, before), ...followGates(gateCommands, after)];
  for (const script of scripts.filter(({ path }) => paths.includes(path) && before.has(path))) {
    const isDeleted = (file: string): boolean =>
      [posix.normalize(file), posix.join(script.path, '..', file)].some(
        (path) => oldIds.has(path) && !newIds.has(path),
      );
    if (onlyRunsMore(linesOf(script, before), linesOf(script, after), isDeleted)) continue;
    sentences.push(`changes ${script.name ? `"${script.name}" in ` : ''}${script.path}, which a gate runs`);
  }

  const tools = toolsIn([...gateCommands, ...scripts.flatMap((script) => linesOf(script, before))]);
  for (const path of paths.filter(mayHoldSettings)) {
    if (settingsIn(path, before, tools) === settingsIn(path, after, tools)) continue;
    sentences.push(`changes the settings for tests or checks in ${path}`);
  }
  return unique(sentences);
}

async function readFiles(root: string, ids: Map<string, string>, isNeeded: (path: string) => boolean): Promise<Files> {
  const needed = new Map([...ids].filter(([path]) => isNeeded(path)));
  const blobs = await readBlobs(root, [...needed.values()]);
  return new Map([...needed].map(([path, id]) => [path, String(blobs.get(id))]));
}
