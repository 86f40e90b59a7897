/** What reviewers have said of a pull request, and our answers. */

import { DroverError } from '../../platform/errors.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { GitHub } from './client.js';
import { inert, isInsider, Unavailable } from './client.js';
import { commentOnce } from './issues.js';

export interface ReviewRequest {
  /** The number of the comment or review that asks for something. */
  id: string;
  author: string;
  isInsider: boolean;
  text: string;
  thread?: { id: string; firstComment: number; path: string; lines?: string; hasOurAnswer: boolean };
}

export interface Reviews {
  approvers: string[];
  objectors: string[];
  requests: ReviewRequest[];
}

interface Thread {
  id: string;
  isResolved: boolean;
  path: string;
  line: number | null;
  startLine: number | null;
  originalLine: number | null;
  comments: {
    nodes: {
      fullDatabaseId: string;
      body: string;
      authorAssociation: string;
      viewerDidAuthor: boolean;
      author: { login: string } | null;
    }[];
  };
}

interface ThreadPage {
  repository: {
    pullRequest: { reviewThreads: { nodes: Thread[]; pageInfo: { hasNextPage: boolean; endCursor: string | null } } };
  };
}

const OUR_MARK = '<!-- drover -->';
const THREADS = `query ($owner: String!, $repo: String!, $number: Int!, $after: String) {
  repository(owner: $owner, name: $repo) { pullRequest(number: $number) { reviewThreads(first: 50, after: $after) {
    pageInfo { hasNextPage endCursor }
    nodes { id isResolved path line startLine originalLine
      comments(first: 100) { nodes { fullDatabaseId body authorAssociation viewerDidAuthor author { login } } } }
  } } }
}`;

/** An approval counts if it is of one of `heads`, and is the last word of somebody who may write to the repository. */
export async function reviewsOf(github: GitHub, pull_number: number, heads: string[]): Promise<Reviews> {
  const all = await github.api.paginate('GET /repos/{owner}/{repo}/pulls/{pull_number}/reviews', {
    ...github.where,
    pull_number,
    per_page: 100,
  });
  const verdicts = all.filter(
    ({ state, author_association }) => isInsider(author_association) && state !== 'COMMENTED' && state !== 'PENDING',
  );
  const latest = [...new Map(verdicts.map((review) => [review.user?.login ?? '', review]))];
  const objections = latest.filter(([, { state }]) => state === 'CHANGES_REQUESTED');

  return {
    approvers: latest
      .filter(([, { state, commit_id }]) => state === 'APPROVED' && heads.includes(commit_id ?? ''))
      .map(([name]) => name),
    objectors: objections.map(([name]) => name),
    requests: [
      ...(await openThreads(github, pull_number)).flatMap(requestIn),
      ...objections
        .filter(([, { body }]) => body.trim())
        .map(([author, { id, body }]) => ({ id: String(id), author, isInsider: true, text: body })),
    ],
  };
}

/** Safe to repeat: a thread that has our answer is only resolved. A review with no thread gets a comment. */
export async function answerRequest(
  github: GitHub,
  pull_number: number,
  { id, thread }: ReviewRequest,
  answer: string,
): Promise<void> {
  const { api, where } = github;
  if (!thread) return commentOnce(github, pull_number, `review ${id}`, answer);

  const body = `${inert(answer, 5000)}\n\n${OUR_MARK}`;
  if (!thread.hasOurAnswer)
    await api.request('POST /repos/{owner}/{repo}/pulls/{pull_number}/comments/{comment_id}/replies', {
      ...where,
      pull_number,
      comment_id: thread.firstComment,
      body,
    });
  await api.graphql('mutation ($id: ID!) { resolveReviewThread(input: { threadId: $id }) { thread { id } } }', {
    id: thread.id,
  });
}

async function openThreads({ api, where }: GitHub, number: number): Promise<Thread[]> {
  const threads: Thread[] = [];
  for (let after: string | null = null; ; ) {
    // GraphQL reports its errors, a rate limit among them, with the status 200.
    const page: ThreadPage = await api.graphql<ThreadPage>(THREADS, { ...where, number, after }).catch((error) => {
      throw error instanceof DroverError
        ? error
        : new Unavailable(
            `GitHub answered: ${oneLine(error.message, 300)}`,
            /rate limit/i.test(error.message) ? Date.now() + 300_000 : undefined,
          );
    });
    const { nodes, pageInfo } = page.repository.pullRequest.reviewThreads;
    threads.push(...nodes.filter(({ isResolved }) => !isResolved));
    if (!pageInfo.hasNextPage) return threads;
    after = pageInfo.endCursor;
  }
}

/** Where an insider speaks in a thread, what strangers have added to it is left out. */
function requestIn({ id, path, line, startLine, originalLine, comments: { nodes } }: Thread): ReviewRequest[] {
  const isOurs = ({ body, viewerDidAuthor }: (typeof nodes)[number]): boolean =>
    viewerDidAuthor && body.includes(OUR_MARK);
  const theirs = nodes.filter((comment) => !isOurs(comment));
  const insiders = theirs.filter(({ authorAssociation }) => isInsider(authorAssociation));
  const said = insiders.length > 0 ? insiders : theirs;
  const last = said.at(-1);
  if (!last) return [];

  const lines = [...new Set([startLine, line ?? originalLine])].filter(Boolean).join('-') || undefined;
  const thread = {
    id,
    path,
    lines,
    firstComment: Number(nodes[0]?.fullDatabaseId),
    hasOurAnswer: nodes.slice(nodes.indexOf(last)).some(isOurs),
  };
  const text = said.map(({ author, body }) => `${author?.login ?? 'ghost'}: ${body}`).join('\n\n');
  return [
    { id: last.fullDatabaseId, author: last.author?.login ?? 'ghost', isInsider: insiders.length > 0, text, thread },
  ];
}
