/** Issues as tasks, and what happens to an issue when its task lands. */

import * as v from 'valibot';
import { DroverError } from '../../platform/errors.js';
import type { Collection, Item } from '../importers/items/item.js';
import { type GitHub, inert, isInsider, unlessAbsent } from './client.js';

export const IssueSchema = v.object({
  number: v.number(),
  title: v.string(),
  body: v.nullish(v.string()),
  state: v.string(),
  html_url: v.string(),
  created_at: v.string(),
  author_association: v.nullish(v.string()),
  labels: v.array(v.union([v.string(), v.object({ name: v.optional(v.string()) })])),
});
type Issue = v.InferOutput<typeof IssueSchema>;

/** Reads the open issues, and any `awaited` issues that have been closed. */
export async function readIssues(github: GitHub, label: string | undefined, awaited: number[]): Promise<Collection> {
  const { api, where } = github;
  const query = { ...where, state: 'open', labels: label, direction: 'asc', per_page: 100 } as const;
  const listed = await api.paginate('GET /repos/{owner}/{repo}/issues', query);
  // Pages can overlap while issues come and go.
  const issues = new Map<number, Issue>(
    listed.filter(({ pull_request }) => !pull_request).map((issue) => [issue.number, issue]),
  );

  for (const number of awaited.filter((each) => !issues.has(each))) {
    const issue = await unlessAbsent(fetchIssue(github, number));
    if (issue?.state === 'closed') issues.set(number, issue);
  }
  const skipped = listed.filter(({ pull_request }) => pull_request).map(() => ({ reason: 'pull request' }));
  return { ...collectionOf(`${where.owner}/${where.repo}`, [...issues.values()]), skipped };
}

async function fetchIssue({ api, where }: GitHub, issue_number: number): Promise<Issue & { closed_at: string | null }> {
  return (await api.request('GET /repos/{owner}/{repo}/issues/{issue_number}', { ...where, issue_number })).data;
}

export function collectionOf(repo: string, issues: Issue[]): Collection {
  const items = issues.map((issue): Item => {
    const { number, title, body, state, html_url, created_at, author_association } = issue;
    const isTrusted = isInsider(author_association);
    const labels = labelsOf(issue);
    return {
      id: `gh-${number}`,
      title,
      labels,
      created: created_at,
      place: { file: html_url },
      body: [body, html_url].filter(Boolean).join('\n\n'),
      status: state === 'closed' ? 'cancelled' : isTrusted ? 'open' : 'draft',
      priority: labels
        .map((name) => /^(?:priority\W*)?(p[0-4])$|^priority\W+(\w+)$/i.exec(name)?.slice(1).join(''))
        .find(Boolean),
      keys: { github_issue: `${repo}#${number}`, ...(isTrusted ? {} : { untrusted: true }) },
    };
  });
  return { format: 'GitHub', source: `github:${repo.toLowerCase()}`, qualifier: repo.split('/')[1] ?? repo, items };
}

export function labelsOf({ labels }: Pick<Issue, 'labels'>): string[] {
  return labels.map((label) => (typeof label === 'string' ? label : (label.name ?? '')));
}

export interface Landing {
  task: string;
  commit: string;
  /** The time of the landing, in milliseconds. */
  at: number;
  text: string;
}

/** Comments once, closes the issue unless it is protected, and reads it again to verify its state. */
export async function settleIssue(
  github: GitHub,
  issue_number: number,
  landing: Landing,
  protection: string[],
): Promise<'closed' | 'open'> {
  const issue = await fetchIssue(github, issue_number);
  await commentOnce(github, issue_number, landing.commit, landing.text);

  const names = [...labelsOf(issue), String(issue_number)].map((name) => name.toLowerCase());
  const isProtected = protection.some((each) => names.includes(each.toLowerCase().replace(/^#/, '')));
  // A "fixes" in a commit message closes a protected issue too, so reopen it unless it was closed earlier.
  const state = isProtected && !(Date.parse(issue.closed_at ?? '') < landing.at - 60_000) ? 'open' : 'closed';
  if (issue.state === state) return state;

  const state_reason = state === 'closed' ? 'completed' : 'reopened';
  const change = { ...github.where, issue_number, state, state_reason } as const;
  await github.api.request('PATCH /repos/{owner}/{repo}/issues/{issue_number}', change);
  if ((await fetchIssue(github, issue_number)).state === state) return state;

  const reason = `the issue #${issue_number} of ${landing.task} is still not ${state}`;
  throw new DroverError('failed', reason, 'Check that the token may write issues.');
}

/** Comments on an issue or a pull request, unless a comment there already has `key` as a hidden mark. */
export async function commentOnce(github: GitHub, issue_number: number, key: string, text: string): Promise<void> {
  const route = '/repos/{owner}/{repo}/issues/{issue_number}/comments';
  const target = { ...github.where, issue_number };
  const mark = `<!-- drover ${key} -->`;
  const comments = await github.api.paginate(`GET ${route}`, { ...target, per_page: 100 });
  if (comments.some(({ body }) => body?.includes(mark))) return;
  await github.api.request(`POST ${route}`, { ...target, body: `${inert(text, 5000)}\n\n${mark}` });
}
