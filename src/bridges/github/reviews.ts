/** What reviewers have said of a pull request, and our answers. */

import { DroverError } from '../../platform/errors.js';
import { unique } from '../../platform/text/lists.js';
import { oneLine } from '../../platform/text/terminal.js';
import { type GitHub, inert, isInsider, Unavailable } from './client.js';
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
  comments: { nodes: Comment[] };
}

interface Comment {
  fullDatabaseId: string;
  body: string;
  authorAssociation: string;
  viewerDidAuthor: boolean;
  author: { login: string } | null;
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
const RESOLVE_THREAD = 'mutation ($id: ID!) { resolveReviewThread(input: { threadId: $id }) { thread { id } } }';

/** An approval counts if it is for one of `heads`, and is the latest verdict of a reviewer with write access. */
export async function reviewsOf(github: GitHub, pull_number: number, heads: string[]): Promise<Reviews> {
  const query = { ...github.where, pull_number, per_page: 100 };
  const all = await github.api.paginate('GET /repos/{owner}/{repo}/pulls/{pull_number}/reviews', query);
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

  if (!thread.hasOurAnswer) {
    const body = `${inert(answer, 5000)}\n\n${OUR_MARK}`;
    const reply = { ...where, pull_number, comment_id: thread.firstComment, body };
    await api.request('POST /repos/{owner}/{repo}/pulls/{pull_number}/comments/{comment_id}/replies', reply);
  }
  await api.graphql(RESOLVE_THREAD, { id: thread.id });
}

async function openThreads({ api, where }: GitHub, number: number): Promise<Thread[]> {
  const threads: Thread[] = [];
  for (let after: string | null = null; ; ) {
    // GraphQL reports its errors, a rate limit among them, with the status 200.
    const page: ThreadPage = await api.graphql<ThreadPage>(THREADS, { ...where, number, after }).catch((error) => {
      if (error instanceof DroverError) throw error;
      const until = /rate limit/i.test(error.message) ? Date.now() + 300_000 : undefined;
      throw new Unavailable(`GitHub answered: ${oneLine(error.message, 300)}`, until);
    });
    const { nodes, pageInfo } = page.repository.pullRequest.reviewThreads;
    threads.push(...nodes.filter(({ isResolved }) => !isResolved));
    if (!pageInfo.hasNextPage) return threads;
    after = pageInfo.endCursor;
  }
}

/** The request in a thread. If an insider has commented there, the comments of outsiders are left out. */
function requestIn({ id, path, line, startLine, originalLine, comments: { nodes } }: Thread): ReviewRequest[] {
  const isOurs = ({ body, viewerDidAuthor }: Comment): boolean => viewerDidAuthor && body.includes(OUR_MARK);
  const theirs = nodes.filter((comment) => !isOurs(comment));
  const insiders = theirs.filter(({ authorAssociation }) => isInsider(authorAssociation));
  const said = insiders.length > 0 ? insiders : theirs;
  const last = said.at(-1);
  if (!last) return [];

  const lines =
    unique([startLine, line ?? originalLine])
      .filter(Boolean)
      .join('-') || undefined;
  const hasOurAnswer = nodes.slice(nodes.indexOf(last)).some(isOurs);
  const thread = { id, path, lines, firstComment: Number(nodes[0]?.fullDatabaseId), hasOurAnswer };
  const authorOf = ({ author }: Comment): string => author?.login ?? 'ghost';
  const text = said.map((comment) => `${authorOf(comment)}: ${comment.body}`).join('\n\n');
  return [{ id: last.fullDatabaseId, author: authorOf(last), isInsider: insiders.length > 0, text, thread }];
}
