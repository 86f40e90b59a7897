/** Turns events and versions of files into commits, each with an actor and a subject. Nothing here reads the disk. */

import { compareText } from '../../platform/text/names.js';
import { isInside } from '../../platform/text/paths.js';
import { isoTime } from '../../platform/time.js';
import type { Event } from '../../records/events/events.js';
import { CLAIMS_FILE, CONFIG_FILE, DROVER, HUMAN } from '../../records/project.js';

/** A file as it was at one moment. No content means that it had gone. */
export interface Version {
  path: string;
  content?: Buffer;
  at: number;
  isNew: boolean;
}

/** Names the agent that holds a task. */
type AgentOn = (task: string) => string | undefined;

export interface Commit {
  actor: string;
  text: string;
  at: string;
  versions: Version[];
  /** Another machine's commit, which becomes a second parent. */
  merges?: string;
}

/** Events that get a commit only if they changed a file. */
const MINOR_EVENTS = ['claim.added', 'claim.released', 'run.started', 'queue.testing', 'needs_you'];
/** An event is logged just after its write, and a disk's clock runs a little behind. */
const CLOCK_SLACK_MS = 10;

/** The files and folders that an event may have changed. */
export function pathsOfEvent({ type, task, actor, key, memory }: Event): string[] {
  const own = [`.plans/agents/${actor}.json`];
  if (type.startsWith('claim.')) return [CLAIMS_FILE];
  if (type === 'config.changed') return [CONFIG_FILE];
  if (type === 'state.set') return [`.plans/state/${encodeURIComponent(String(key))}.json`];
  if (type === 'memory.added') return [`.plans/memory/${memory}.md`];
  if (type === 'agent.joined') return own;
  if (type === 'mail.sent') return ['.plans/inboxes'];
  if (type === 'project.created') return [CONFIG_FILE, CLAIMS_FILE];
  if (type === 'plan.imported') return ['.plans/tasks', '.plans/imports'];
  if (type === 'plan.applied' || type === 'task.archived') return ['.plans/tasks', '.plans/archive'];
  if (type === 'queue.paused' || type === 'queue.resumed') return ['.plans/queue/paused'];
  if (type === 'task.noted') return [`.plans/tasks/${task}/progress.md`];
  if (!type.startsWith('task.')) return [];
  return [`.plans/tasks/${task}`, `.plans/queue/${task}.json`, ...(type === 'task.taken' ? own : [])];
}

/** A version belongs to the first event after it that would write that file. What no event explains was done by hand. */
export function commitsFor(events: Event[], versions: Version[], agentOn: AgentOn): Commit[] {
  const commits = events.map((event) => {
    return { event, paths: pathsOfEvent(event), time: Date.parse(event.at), versions: [] as Version[] };
  });
  const byHand = new Map<string, Commit>();
  const replacedAt = new Map<string, number>();

  for (const version of versions.toReversed()) {
    const { path, at, content } = version;
    const until = replacedAt.get(path) ?? Number.POSITIVE_INFINITY;
    const explains = ({ event, paths, time }: (typeof commits)[number]): boolean =>
      (content ? time >= at - 1 && time < until + CLOCK_SLACK_MS : time <= at && time < until) &&
      isWrittenBy(event, paths, version);
    const cause = content ? commits.find(explains) : commits.findLast(explains);
    replacedAt.set(path, at);

    const { actor, text } = describe(version, agentOn);
    const key = `${actor} ${text} ${Math.round(at / 1000)}`;
    const target = cause ?? byHand.get(key) ?? byHand.set(key, { actor, text, at: isoTime(at), versions: [] }).get(key);
    target?.versions.unshift(version);
  }

  const isMinor = ({ type, outcome }: Event): boolean => MINOR_EVENTS.includes(type) || outcome === 'finished';
  const logged = commits
    .filter(({ event, versions: own }) => own.length > 0 || !isMinor(event))
    .map(({ event: { actor, text, at }, versions: own }) => ({ actor, text, at, versions: own }));
  return [...logged, ...[...byHand.values()].reverse()].sort((a, b) => compareText(a.at, b.at));
}

function isWrittenBy({ type, task, message }: Event, paths: string[], { path, content }: Version): boolean {
  if (!paths.some((each) => isInside(path, each))) return false;

  const [, folder, id = '', name] = path.split('/');
  if (type === 'mail.sent') return content !== undefined && path.endsWith(`/${message}.md`);
  if (type === 'plan.applied') return id === task || id.startsWith(`${task}.`);
  if (type === 'plan.imported') return content !== undefined;
  if (type === 'task.archived') return (folder === 'archive') === (content !== undefined);
  return folder !== 'tasks' || (content !== undefined && ['task.md', 'progress.md', 'handoff.md'].includes(name ?? ''));
}

function describe({ path, content, isNew }: Version, agentOn: AgentOn): Pick<Commit, 'actor' | 'text'> {
  const [, folder, name = '', inner] = path.split('/');
  const verb = !content ? 'removed' : isNew ? 'added' : 'edited';

  if (folder === 'inboxes' && !name.startsWith('_') && (!content || inner === 'cur'))
    return { actor: name, text: 'read mail' };
  if (folder === 'agents') return { actor: name.replace(/\.json$/, ''), text: 'updated its record' };
  if (folder === 'queue') return { actor: DROVER, text: 'updated the queue' };
  if (folder !== 'tasks') return { actor: HUMAN, text: `${verb} ${path} by hand` };
  if (inner === 'task.md' || !content) return { actor: HUMAN, text: `${verb} ${name} by hand` };
  return { actor: agentOn(name) ?? HUMAN, text: `${verb} ${inner} of ${name}` };
}
