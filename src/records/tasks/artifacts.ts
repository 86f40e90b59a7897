/** The files that a task leaves in its folder for those that need it. */

import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { listFolder, statOf } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { NO_DISK, patternCovers } from '../../platform/globs/overlap.js';
import { listSome } from '../../platform/text/names.js';
import type { Context } from '../project.js';
import { openGraph } from './backlog.js';
import { ancestorsOf, descendantsOf, type Graph } from './graph.js';
import { OWN_FILES } from './notes.js';
import type { Task } from './stored/schema.js';
import { findFolder, taskFolder } from './stored/task-file.js';
import { currentTerms, limitsOn } from './terms.js';

export interface Artifact {
  task: string;
  name: string;
  path: string;
}

export function artifactsOf(root: string, task: string): Artifact[] {
  const folder = findFolder(root, task) ?? taskFolder(root, task);
  const under = (name: string, depth: number): string[] =>
    depth < 4 && statOf(join(folder, name))?.isDirectory()
      ? listFolder(join(folder, name)).flatMap((inner) => under(`${name}/${inner}`, depth + 1))
      : [name];

  const names = listFolder(folder).filter((name) => !OWN_FILES.includes(name));
  return names
    .flatMap((name) => under(name, 0))
    .sort()
    .map((name) => ({ task, name, path: join(folder, name) }));
}

/** An artifact's name may have wildcards, and is matched exactly as it is spelled. */
export function isAmongArtifacts(patterns: string[], name: string): boolean {
  return patterns.some((pattern) => patternCovers(pattern, name, NO_DISK));
}

/** The patterns in `produces` that match no non-empty file. */
export function missingArtifacts(root: string, task: string, produces: string[] = []): string[] {
  const present = produces.length > 0 ? artifactsOf(root, task).filter(({ path }) => statOf(path)?.size) : [];
  return produces.filter((pattern) => !present.some(({ name }) => isAmongArtifacts([pattern], name)));
}

/** `NAME` hides that file of every other task, and `STEP/NAME` that of one step and of all under it. */
export function isHidden(hides: string[] | undefined, task: string, name: string): boolean {
  return (hides ?? []).some((pattern) => {
    const [step = '', ...rest] = pattern.split('/');
    const isOfStep = rest.length > 0 && `.${task}.`.includes(`.${step}.`);
    return isAmongArtifacts(isOfStep ? [rest.join('/') || '*'] : [pattern], name);
  });
}

/** Whose results a task is given: what it and its ancestors need, with a parent standing for its finished children. */
export function sourcesOf(graph: Graph, task: Task): Task[] {
  const ids = [task, ...ancestorsOf(graph, task)].flatMap((member) => member.needs);
  const needs = ids.flatMap((id) => graph.get(id) ?? []);
  const isDoneLeaf = ({ id, status }: Task): boolean =>
    ['done', 'landing'].includes(status) && graph.children(id).length === 0;
  const sources = needs.flatMap((need) => {
    const parts = descendantsOf(graph, need).filter(isDoneLeaf);
    return parts.length > 0 ? parts : [need];
  });
  return [...new Map(sources.map((source) => [source.id, source])).values()];
}

export function readArtifact(root: string, task: string, name: string): string {
  const known = artifactsOf(root, task);
  const artifact = known.find((each) => each.name === name);
  if (artifact && !lstatSync(artifact.path).isSymbolicLink())
    return inFile(artifact.path, () => readText(artifact.path))?.text ?? '';

  const names = known.map((each) => each.name);
  const hint = names.length > 0 ? `It has ${listSome(names, 10)}.` : 'It has produced nothing.';
  throw new DroverError('not_found', `${task} has no artifact ${name}`, hint);
}

/** The artifacts that a task may read. */
export function handedOn(root: string, task: Task): Artifact[] {
  const graph = openGraph(root);
  const { hides } = currentTerms(root, graph, task);
  const offered = sourcesOf(graph, task).flatMap(({ id }) => artifactsOf(root, id));
  return offered.filter((artifact) => !isHidden(hides, artifact.task, artifact.name));
}

export function isHiddenFrom(context: Context, task: string, name: string): boolean {
  const limits = limitsOn(context);
  return limits?.task !== task && isHidden(limits?.hides, task, name);
}
