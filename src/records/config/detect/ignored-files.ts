import { join } from 'node:path';
import { isBare } from '../../../platform/disk/checkout.js';
import { statOf } from '../../../platform/disk/files.js';
import { gitList } from '../../../platform/git/git.js';

const MOST_BYTES = 100_000;
const LOCAL_SETTINGS =
  /(^|\/)(\.env(\.[^/]+)?|[^/]+\.env|\.npmrc|\.dev\.vars|[^/]+\.local\.[^/]+|local[._]settings\.(py|json)|settings\/local\.py|local\.properties|config\/(master\.key|credentials\/test\.key|(database|secrets|application)\.yml))$/;
const NOT_FOR_TESTS =
  /(^|\/)(\.plans|\.claude|node_modules|vendor|\.?venv|dist|build|out|target|coverage|\.next|[^/]*cache_*)\/|\.(md|log|bak|orig|sw.|pyc)$|~$|\.prod(uction)?(\.|$)/;

/** Small ignored files in the user's checkout that tests tend to need, and that a new worktree lacks. */
export async function ignoredFilesToCopy(root: string): Promise<string[]> {
  if (isBare(root)) return [];
  const ignored = await gitList(root, ['ls-files', '--others', '--ignored', '--exclude-standard', '--directory', '-z']);
  return ignored.filter((path) => {
    const stats = LOCAL_SETTINGS.test(path) && !NOT_FOR_TESTS.test(path) ? statOf(join(root, path)) : undefined;
    return stats?.isFile() && stats.size <= MOST_BYTES;
  });
}
