/** Carries out what `rules.ts` decides. This file is loaded only when GitHub has to be asked. */

import { connect, Unavailable } from '../../bridges/github/client.js';
import { readIssues, settleIssue } from '../../bridges/github/issues.js';
import type { Engine } from '../../engine/engine.js';
import { apply } from '../../engine/lifecycle/apply.js';
import { setTask } from '../../engine/lifecycle/editing.js';
import type { Landing } from '../../engine/queue/landing.js';
import { DroverError } from '../../platform/errors.js';
import { tryGit } from '../../platform/git/git.js';
import { slugify, toSafeName } from '../../platform/text/names.js';
import { readConfig } from '../../records/config/config.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { familyOf } from '../../records/tasks/archive.js';
import { readBacklog, readTask } from '../../records/tasks/backlog.js';
import { addTask } from '../../records/tasks/edit.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { taskExists } from '../../records/tasks/stored/task-file.js';
import { type Imported, type Importing, importCollections } from '../imports/import.js';
import { followPulls } from './pulls.js';
import type { GitHubJob } from './rules.js';

export async function actOnGitHub(engine: Engine, landing: Landing, id: string, job: GitHubJob): Promise<void> {
  try {
    if (job.kind === 'pulls') return await followPulls(engine, landing, job.batch, job.seen);
    const task = readTask(engine.root, id);
    if (task) await (job.kind === 'issue' ? closeIssue : patrol)(engine, task);
  } catch (error) {
    throw error instanceof Unavailable ? new DroverError('unreachable', error.reason, error.hint) : error;
  }
}

export async function importAndPatrol(
  context: Context,
  { repo, label, every }: { repo: string; label?: string; every?: string },
  importing: Importing,
): Promise<{ imported: Imported; patrol?: string }> {
  const imported = await importIssues(context, repo, label, importing);
  const recurs = every !== undefined && !importing.isDryRun;
  return { imported, patrol: recurs ? await addPatrol(context, repo, label, every) : undefined };
}

async function importIssues(
  context: Context,
  repo: string,
  label: string | undefined,
  importing: Importing,
): Promise<Imported> {
  const { root } = context;
  const awaited = readBacklog(root).tasks.flatMap(({ status, github_issue = '' }) => {
    const [name, number] = github_issue.split('#');
    return name?.toLowerCase() === repo.toLowerCase() && ['open', 'draft'].includes(status) ? [Number(number)] : [];
  });
  const collection = await readIssues(await connect(root, readConfig(root), repo), label, awaited);
  return importCollections(context, [collection], { ...importing, isTrusted: true });
}

/** Adds the recurring task that imports a repository's issues, or changes its interval. */
async function addPatrol(context: Context, repo: string, label: string | undefined, every: string): Promise<string> {
  const patrols = [repo, label].filter(Boolean).join(' ');
  const id = toSafeName(`patrol-${slugify(patrols, 80)}`);
  const title = `Import the issues of ${patrols}`;
  if (taskExists(context.root, id)) await setTask(context, id, { every });
  else await addTask(context, { id, fields: { title, patrols, every, status: 'done' } });
  return id;
}

/** If GitHub cannot be reached, the patrol still completes, and tries again at its next interval. */
async function patrol(engine: Engine, { id, patrols = '' }: Task): Promise<void> {
  const [repo = '', label] = patrols.split(/ (.*)/s);
  await importIssues(engine, repo, label, {}).catch((error) => {
    if (!(error instanceof Unavailable)) throw error;
    record(engine, { type: 'github.failed', task: id, text: `could not patrol ${repo}: ${error.reason}` });
  });
  await apply(engine, id, { type: 'complete', seen: 'open' });
}

async function closeIssue(engine: Engine, { id, github_issue = '' }: Task): Promise<void> {
  const { root, config } = engine;
  const [repo, number] = github_issue.split('#');
  const commit = familyOf(root, id).findLast(({ landed }) => landed)?.landed;

  // Where nothing has landed, it is for a person to say whether the issue is settled.
  let state = 'open';
  if (commit !== undefined) {
    const at = Number((await tryGit(root, ['log', '-1', '--format=%ct', '--end-of-options', commit])).output) * 1000;
    const landing = { task: id, commit, at, text: `This has landed on ${config.target} in ${commit}.` };
    state = await settleIssue(await connect(root, config, repo), Number(number), landing, config.github.protected);
  }
  await withTasksLock(root, () => updateTask(root, id, { issue_state: state }));
  const verb = state === 'closed' ? 'closed' : 'left open';
  record(engine, { type: 'task.changed', task: id, text: `${verb} ${github_issue}` });
}
