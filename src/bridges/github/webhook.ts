/** Turns a signed delivery into tasks to import. */

import { createHmac, timingSafeEqual } from 'node:crypto';
import * as v from 'valibot';
import { parseJson } from '../../platform/disk/json.js';
import { check } from '../../platform/text/values.js';
import type { Collection } from '../importers/items/item.js';
import { collectionOf, IssueSchema, labelsOf } from './issues.js';

const DeliverySchema = v.object({
  action: v.optional(v.string()),
  repository: v.optional(v.object({ full_name: v.string(), default_branch: v.optional(v.string()) })),
  issue: v.optional(IssueSchema),
  workflow_run: v.optional(
    v.object({
      id: v.number(),
      name: v.nullish(v.string()),
      event: v.string(),
      conclusion: v.nullish(v.string()),
      head_branch: v.nullish(v.string()),
      head_sha: v.string(),
      html_url: v.string(),
      head_repository: v.nullish(v.object({ full_name: v.string() })),
    }),
  ),
});

export function isSigned(body: Buffer, signature: string | undefined, secret: string): boolean {
  const given = Buffer.from(signature ?? '');
  const expected = Buffer.from(`sha256=${createHmac('sha256', secret).update(body).digest('hex')}`);
  return given.length === expected.length && timingSafeEqual(given, expected);
}

/** The tasks that a delivery calls for, or undefined if there are none. */
export function tasksIn(
  event: string | undefined,
  body: string,
  setting: { repo: string; label: string; target: string },
): Collection | undefined {
  const json = body.startsWith('payload=') ? (new URLSearchParams(body).get('payload') ?? '') : body;
  const { action, repository, issue, workflow_run: run } = check(DeliverySchema, parseJson(json));
  const { repo, label, target } = setting;
  if (repository?.full_name.toLowerCase() !== repo.toLowerCase()) return undefined;
  if (event === 'issues' && issue?.state === 'open' && labelsOf(issue).includes(label) && action !== 'deleted')
    return collectionOf(repo, [issue]);

  // A failure on a drover branch makes no new task: it is reported to the task that owns the branch.
  const isFailure =
    event === 'workflow_run' && action === 'completed' && ['failure', 'timed_out'].includes(run?.conclusion ?? '');
  if (!run || !isFailure || run.head_branch?.startsWith('drover/')) return undefined;

  const isOurs = run.head_repository?.full_name === repository.full_name;
  const item = {
    id: `gh-run-${run.id}`,
    title: `Mend the failed run of ${run.name} on ${run.head_branch}`,
    priority: 1,
    place: { file: run.html_url },
    body: `It failed at ${run.head_sha}.\n\n${run.html_url}`,
    // Work starts from the target, so only a failure there can simply be handed to an agent.
    status: isOurs && run.head_branch === target ? 'open' : 'draft',
    keys: isOurs ? {} : { untrusted: true },
  };
  return { ...collectionOf(repo, []), items: [item] };
}
