// What two runs of one command must agree on: every record, ref, index and worktree file, and who is running.
// It is read from the disk, and not through drover, so that a new kind of record is compared without being named here.
import { execFileSync } from 'node:child_process';
import { basename, dirname, join } from 'node:path';
import { isAlive } from '../../support/project.js';
import { takeSnapshot } from './snapshot.js';

const NOT_COMPARED = [
  // git is asked what these hold.
  /\.git\/(?!config$|info$|info\/exclude$)/,
  // drover makes these again.
  /\/live\/(locks|cache|heartbeats|bin|commons)$|swarm-status\.json$|\.drover\/_gates$/,
  // A second guard against stale copies of a task's file. drover goes on without it when it cannot be written.
  /\/live\/outcomes$/,
  // An event is logged after its change, so a kill between the two loses the line. The history is built from the
  // files, by the next reconciler.
  /\.plans\/events$|\/live\/history\.json$/,
  // The output and process ids of runs and gates. What a run has signalled to drover is compared.
  /\/live\/gates$|\/live\/runs\/[^/]+\/(?!(finish|handoff|session)\.json$)/,
  // What is written aside before a rename, or moved aside before its removal. Nobody reads it.
  /\.drover-tmp$|\.drover\/_trash$|(\.plans\/.+|\.repos)\/\.(?!gitignore)[^/]+$/,
];

/** What differs from one run to the next, in a path or in a file. */
const MADE_UP = [
  [/\d{8}T\d{6}-[0-9a-z]{6}/g, 'RUN'],
  [/\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?Z?|\d{8}T\d+Z/g, 'TIME'],
  [/\b[0-9a-f]{64}\b/g, 'HASH'],
  [/\b([wcs])-[0-9a-f]{10}\b/g, '$1-ID'],
  [/\b(?=[a-z]*\d|m)[0-9a-z]{8,9}-[0-9a-z]{4}\b/g, 'ID'],
  [/(memory\/[\w-]+)-[0-9a-z]{6}\b/g, '$1-ID'],
  [/(undo[/-]\w+)-[0-9a-z]{4}\b/g, '$1-ID'],
];

/** A sorted list of facts, each a line or a file with its content. */
export function readState(project, withHistory = false) {
  const files = takeSnapshot(project.outside, (path) => NOT_COMPARED.some((pattern) => pattern.test(path)));
  for (const path of files.keys()) if (isOutdated(path, files)) files.delete(path);
  const gitFolders = [...files.keys()].filter((path) => path.endsWith('.git'));
  const git = (path, ...args) =>
    execFileSync('git', ['--no-optional-locks', ...args], { cwd: join(project.outside, path), encoding: 'utf8' })
      .split('\n')
      .filter(Boolean);

  const commits = new Map();
  const facts = [
    ...[...files].flatMap(([path, { bytes, link }]) =>
      bytes || link ? `${path}\n${link ?? textOf(path, bytes)}` : [],
    ),
    ...gitFolders.flatMap((path) => (files.get(path).isFolder ? readRefs(git, path, commits) : [])),
    ...gitFolders.flatMap((path) => (basename(path) === '.git' ? readCheckout(git, dirname(path)) : [])),
    ...(withHistory ? readFiles(git, basename(project.root), 'drover/plans') : []),
    ...project.runs().flatMap(({ agent, process }) => (process && isAlive(process.pid) ? `${agent} is running` : [])),
  ];

  // A commit's id depends on the time at which it was made, so it is known by its tree.
  const stable = (fact) =>
    MADE_UP.reduce(
      (text, [pattern, name]) => text.replace(pattern, name),
      fact.replace(/\b[0-9a-f]{40}\b/g, (id) => commits.get(id) ?? id),
    );
  // Saving the same work twice loses nothing.
  return facts
    .map(stable)
    .sort()
    .filter((fact, index, all) => !(fact.includes(' refs/drover/rescue/') && fact === all[index - 1]));
}

/** For a command that adds a message or a note each time that it runs. */
export function withoutRepeats(state) {
  const once = (fact) => (/^.*progress\.md\n/.test(fact) ? [...new Set(fact.split('\n'))].join('\n') : fact);
  return [...new Set(state.map(once))];
}

/** The facts that only one side has, as lines of a diff. Of a file that both have, only the lines that differ. */
export function differences(wanted, found) {
  const [missing, extra] = [subtract(wanted, found), subtract(found, wanted)];
  const describe = (sign, facts, others) =>
    facts.flatMap((fact) => {
      const [name, ...lines] = fact.split('\n');
      const other = others.find((each) => each.startsWith(`${name}\n`));
      if (!other) return `${sign} ${fact.replace(/\s+/g, ' ').slice(0, 200)}`;
      return `${sign} ${name}: ${subtract(lines, other.split('\n')).join(' ').replace(/\s+/g, ' ')}`;
    });
  return [...describe('-', missing, extra), ...describe('+', extra, missing)];
}

/** The last stack matters only while something is in the queue, and a mark of delivery while its message is unread. */
function isOutdated(path, files) {
  if (path.endsWith('/live/queue.json')) return ![...files.keys()].some((each) => /\.plans\/queue\/.*json$/.test(each));

  const read = path.replace(/live\/delivered\/([^/]+)\/(.+)/, 'inboxes/$1/cur/$2.md');
  return read !== path && files.has(read);
}

/** The order of keys in JSON depends on which was written first, and means nothing. */
function textOf(path, bytes) {
  if (!path.endsWith('.json')) return String(bytes);

  const sorted = (_, value) =>
    value?.constructor === Object
      ? Object.fromEntries(
          Object.keys(value)
            .sort()
            .map((key) => [key, value[key]]),
        )
      : value;
  try {
    return JSON.stringify(JSON.parse(bytes), sorted, 1);
  } catch {
    return `not JSON: ${bytes}`;
  }
}

/** Also notes in `commits` the tree of each commit. */
function readRefs(git, path, commits) {
  const isBare = basename(path) !== '.git';
  return git(path, 'log', '--all', '--decorate=full', '--decorate-refs=refs/', '--format=%H %T %D').flatMap((line) => {
    const [commit, tree, ...refs] = line.split(/,? /).filter(Boolean);
    commits.set(commit, `commit of ${tree.slice(0, 7)}`);

    return refs.flatMap((ref) => {
      if (isBare) return readFiles(git, path, ref);
      // The history has times in it, and is brought up to date by the next reconciler.
      return ref.endsWith('/drover/plans') ? [] : `${path} ${ref} is at ${commit}`;
    });
  });
}

/** What a remote holds has times and made-up ids in it, so its files are compared, and not its trees. */
function readFiles(git, path, ref) {
  const files = new Map();
  for (const line of git(path, 'grep', '--null', '-e', '', ref)) {
    const [name, text] = line.split('\0');
    files.set(name, `${files.get(name) ?? `${path} ${name}`}\n${text}`);
  }
  return [...files.values()];
}

function readCheckout(git, path) {
  return git(path, 'status', '--porcelain', '--branch').map((line) => `${path} has the status ${line}`);
}

function subtract(all, some) {
  const rest = [...all];
  for (const each of some) if (rest.includes(each)) rest.splice(rest.indexOf(each), 1);
  return rest;
}
