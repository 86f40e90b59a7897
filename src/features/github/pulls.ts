/** One poll of every pull request. Each step first checks what is already done, so it can be repeated after a crash. */

import { type Greenness, greennessOf, requiredChecks } from '../../bridges/github/checks.js';
import { connect, type GitHub, inert, Unavailable } from '../../bridges/github/client.js';
import { reviewsOf } from '../../bridges/github/reviews.js';
import type { Engine } from '../../engine/engine.js';
import { admit } from '../../engine/queue/admit.js';
import { repin } from '../../engine/queue/approval.js';
import { holdBack, reject } from '../../engine/queue/blame.js';
import { mayStillLand } from '../../engine/queue/land.js';
import type { Landing, Round } from '../../engine/queue/landing.js';
import { claimsAtLanding, claimsInTheWay, type Turn } from '../../engine/queue/order.js';
import { projectTarget } from '../../engine/worktrees/target.js';
import { hasCode, toDroverError } from '../../platform/errors.js';
import { resolveCommit } from '../../platform/git/git.js';
import { listSome, plural } from '../../platform/text/names.js';
import { oneLine, printable } from '../../platform/text/terminal.js';
import { isoTime, parseDuration } from '../../platform/time.js';
import { readClaims, rulesOf } from '../../records/claims/claims.js';
import type { Config } from '../../records/config/schema.js';
import { record } from '../../records/events/events.js';
import { openGraph, readTask } from '../../records/tasks/backlog.js';
import { summaryOf } from '../../records/tasks/notes.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { readTaskFile } from '../../records/tasks/stored/task-file.js';
import { type Pull, readPoll, readPull, readPulls, writePoll, writePull } from '../../records/work/pulls.js';
import { readEntry } from '../../records/work/queue.js';
import { readWork } from '../../records/work/work.js';
import { amendmentsOf, followRequests, isPending } from './amend.js';
import { followEnding } from './endings.js';
import { bringUpToDate, pullBranch } from './head.js';

/** `run` gives up on an unreachable GitHub after this many polls. A watcher keeps trying. */
const MOST_FAILURES = 5;
/** For how many polls a check that nobody requires may yet turn up. */
const QUIET_POLLS = 2;

type Reviews = Awaited<ReturnType<typeof reviewsOf>>;

interface Delay {
  reason: string;
  /** Nothing more will happen unless a person acts. */
  isIdle?: boolean;
  /** A person has to act on this very pull request. */
  needsYou?: boolean;
}

export async function followPulls(engine: Engine, landing: Landing, batch: Turn[], seen: string): Promise<void> {
  const { root, config } = engine;
  const pollMs = parseDuration(config.github.poll) ?? 0;
  try {
    const waits = await lookAtAll(engine, landing, await connect(root, config), batch);
    const next = isoTime(Date.now() + (waits.includes(undefined) ? 0 : pollMs));
    writePoll(root, { next, isIdle: waits.every((wait) => wait?.isIdle), seen, failures: 0 });
  } catch (error) {
    if (!(error instanceof Unavailable) && !hasCode(error, 'git_failed')) throw error;

    const { message: trouble, until } = error as Unavailable;
    const failures = (readPoll(root)?.failures ?? 0) + 1;
    const next = isoTime(until ?? Date.now() + pollMs * 2 ** Math.min(failures - 1, MOST_FAILURES));
    writePoll(root, { next, isIdle: failures >= MOST_FAILURES, seen, failures, trouble });
    const type = failures === MOST_FAILURES ? 'needs_you' : 'github.failed';
    record(engine, { type, text: `looks at GitHub again at ${next}: ${trouble}` });
  }
}

/** Returns what each pull request waits for, or undefined for one that has made progress. */
async function lookAtAll(
  engine: Engine,
  landing: Landing,
  github: GitHub,
  batch: Turn[],
): Promise<(Delay | undefined)[]> {
  const { root, config } = engine;
  const waits: (Delay | undefined)[] = [];
  for (const pull of readPulls(root).values()) if (await followEnding(engine, github, pull)) return [undefined];

  const target = projectTarget(config);
  const round = { ...engine, target, tip: await landing.tip(engine, target) };
  const required = batch.length > 0 ? await requiredChecks(github, config.target, config.github.checks) : [];
  const numberOf = ({ entry }: Turn): number => readPull(root, entry.task)?.number ?? Number.MAX_SAFE_INTEGER;

  for (const turn of batch.toSorted((a, b) => numberOf(a) - numberOf(b))) {
    const wait = await lookAtOne(round, landing, github, turn, required).catch((error) =>
      holdIfRefused(round, turn, error),
    );
    const pull = readPull(root, turn.entry.task);
    if (pull && wait?.needsYou && pull.waiting !== wait.reason)
      record(engine, { type: 'needs_you', task: pull.task, text: `needs you: ${pull.url} ${wait.reason}` });
    if (pull) writePull(root, { ...pull, waiting: wait?.reason });
    waits.push(wait);
    // The target has moved, and the rest are brought up to date in the next look.
    if (readWork(root, turn.entry.task)?.closed) break;
  }
  return waits;
}

/** When GitHub refuses one pull request, that is not an outage, so only that pull request is held back. */
function holdIfRefused(round: Round, { entry }: Turn, error: unknown): undefined {
  const { code, reason } = toDroverError(error);
  if (code !== 'usage' && !(code === 'git_failed' && reason.includes('[remote rejected]'))) throw error;
  holdBack(round, entry, {
    reason: oneLine(reason, 600),
    hint: `Fix what GitHub refuses, and \`drover queue retry ${entry.task}\`.`,
  });
}

async function lookAtOne(
  round: Round,
  landing: Landing,
  github: GitHub,
  turn: Turn,
  required: string[],
): Promise<Delay | undefined> {
  const { root, config } = round;
  const { entry } = turn;
  const amendments = amendmentsOf(root, entry.task);
  const branchTip = amendments.some(({ landed }) => landed) ? await resolveCommit(root, entry.branch) : undefined;
  if (branchTip && branchTip !== entry.commit) return void (await repin(round, entry, branchTip));
  const unfinished = amendments.filter(isPending).map(({ id }) => id);
  if (unfinished.length > 0) return { reason: `waits for ${listSome(unfinished)}`, isIdle: true };

  const ahead = aheadOf(round, entry.task);
  const [candidate] = await admit(round, [turn]);
  const pushed = candidate && (await bringUpToDate(round, candidate, ahead === undefined));
  if (!candidate || !pushed) return undefined;

  const pull = pushed.number === undefined ? await openPull(round, github, candidate.task, pushed) : pushed;
  const { number: pull_number = 0, heads } = pull;
  const sha = heads.at(-1) ?? '';
  const reviews = await reviewsOf(github, pull_number, heads);
  const pending = await followRequests(round, github, entry, pull, reviews.requests);
  if (pending.length > 0) return { reason: `waits for ${listSome(pending)}`, isIdle: true };

  const green = await greennessOf(github, sha, required);
  if (green.state === 'failed') {
    const summary = `the check ${listSome(green.names)} failed on ${pull.url}`;
    return void (await reject(round, entry, { kind: 'gate', outcome: 'failed', summary, output: green.output }));
  }

  const wait = waitForChecks(config, pull, green) ?? waitForPeople(config, reviews, ahead);
  if (wait || pull.gated !== sha) return wait;
  if (!(await mayStillLand(round, [candidate]))) return undefined;

  const layer = { task: entry.task, commit: entry.commit, base: round.tip, landed: sha };
  const result = await landing.advance(round, [layer]);
  if (result.kind === 'moved') return undefined;
  if (result.kind === 'refused') return needsPerson(result.reason);
  return (await followEnding(round, github, pull)) ? undefined : { reason: 'is being merged' };
}

function waitForChecks({ land, github }: Config, { pushed }: Pull, green: Greenness): Delay | undefined {
  const age = Date.now() - Date.parse(pushed);
  const isOverdue = age > (parseDuration(land.timeout) ?? 0);
  if (green.state === 'running') return { reason: `waits for ${listSome(green.names)}`, isIdle: isOverdue };
  if (green.state === 'missing') return { reason: `has no result from ${listSome(green.names)}`, isIdle: isOverdue };
  if (green.state === 'unusable') return needsPerson(`is not passed by ${listSome(green.names)}`);

  const mayYetBegin = green.state === 'none' && age < QUIET_POLLS * (parseDuration(github.poll) ?? 0);
  return mayYetBegin ? { reason: 'waits for any checks to begin' } : undefined;
}

function waitForPeople({ github }: Config, { approvers, objectors }: Reviews, ahead?: Pull): Delay | undefined {
  const missing = github.approvals - approvers.length;
  if (objectors.length > 0) return needsPerson(`has changes requested by ${listSome(objectors)}`);
  if (missing > 0) return needsPerson(`needs ${plural(missing, 'approval')}`);
  return ahead && { reason: `is behind #${ahead.number}`, isIdle: true };
}

function needsPerson(reason: string): Delay {
  return { reason, isIdle: true, needsYou: true };
}

/** An earlier pull request keeps its place while it is being fixed, unless it may be waiting for our files. */
function aheadOf({ root, config }: Engine, id: string): Pull | undefined {
  const own = readPull(root, id)?.number ?? Number.MAX_SAFE_INTEGER;
  const claims = claimsAtLanding(readClaims(root), openGraph(root)).filter(({ task }) => task === id);

  return [...readPulls(root).values()].find(({ task, number = own }) => {
    const entry = readEntry(root, task);
    if (number >= own || (entry && claimsInTheWay(entry, claims, rulesOf(root, config)).length > 0)) return false;

    const status = readTask(root, task)?.status ?? '';
    return (
      ['landing', 'review', 'in_progress'].includes(status) ||
      (status === 'open' && readWork(root, task)?.failure?.kind !== 'conflict')
    );
  });
}

async function openPull(engine: Engine, { api, where }: GitHub, task: Task, pull: Pull): Promise<Pull> {
  const { root, config } = engine;
  const [head, base] = [pullBranch(root, task.id), config.target];
  const route = '/repos/{owner}/{repo}/pulls';
  const known = await api.request(`GET ${route}`, { ...where, head: `${where.owner}:${head}`, base, state: 'all' });
  const existing = known.data.find((each) => each.state === 'open' || each.head.sha === pull.heads.at(-1));

  const seeIssue = task.github_issue && `See ${task.github_issue}.`;
  const paragraphs = [readTaskFile(root, task.id)?.body, summaryOf(root, task.id), seeIssue].filter(Boolean);
  const title = inert(printable(oneLine(task.title)), 250);
  const body = inert(printable(paragraphs.join('\n\n')), 60_000);
  const { number, html_url: url } =
    existing ?? (await api.request(`POST ${route}`, { ...where, head, base, title, body })).data;

  const opened = writePull(root, { ...pull, number, url, pushed: isoTime() });
  record(engine, { type: 'pull.opened', task: task.id, text: `opened ${url} for ${task.id}` });
  return opened;
}
