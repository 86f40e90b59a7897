/** Whether the checks on one commit are green. */

import { unique } from '../../platform/text/lists.js';
import { redact } from '../../platform/text/secrets.js';
import { clip, stripEscapes } from '../../platform/text/terminal.js';
import { type GitHub, unlessAbsent } from './client.js';

export type Greenness =
  | { state: 'green' | 'none' }
  | { state: 'running' | 'missing' | 'unusable'; names: string[] }
  | { state: 'failed'; names: string[]; output: string };

interface Result {
  name: string;
  /** GitHub's conclusion, or `running`. */
  outcome: string;
  describe: () => Promise<string>;
}

const FAILURES = ['failure', 'error', 'timed_out', 'startup_failure'];
const LOG_CHARACTERS = 5000;

/** The names of the required checks, from the config, the branch's protection and its rulesets. */
export async function requiredChecks({ api, where }: GitHub, branch: string, configured: string[]): Promise<string[]> {
  const { data } = await api.request('GET /repos/{owner}/{repo}/branches/{branch}', { ...where, branch });
  const rules = await unlessAbsent(
    api.paginate('GET /repos/{owner}/{repo}/rules/branches/{branch}', { ...where, branch, per_page: 100 }),
  );
  const ruled = (rules ?? []).flatMap((rule) =>
    rule.type === 'required_status_checks' ? (rule.parameters?.required_status_checks ?? []) : [],
  );
  const protectedBy = data.protection.required_status_checks?.contexts ?? [];
  return unique([...configured, ...protectedBy, ...ruled.map(({ context }) => context)]);
}

/** A required check must end in `success`. If none is required, all checks count, and a skipped one passes. */
export async function greennessOf(github: GitHub, commit: string, required: string[]): Promise<Greenness> {
  const all = [...(await checkRunsOf(github, commit)), ...(await statusesOf(github, commit))];
  const results = all.filter(({ name }) => required.length === 0 || required.includes(name));
  const having = (matches: (outcome: string) => boolean): Result[] => results.filter(({ outcome }) => matches(outcome));
  const passes = ['success', ...(required.length === 0 ? ['neutral', 'skipped'] : [])];

  const failed = having((outcome) => FAILURES.includes(outcome));
  if (failed.length > 0) {
    const outputs: string[] = [];
    for (const { name, describe } of failed.slice(0, 3)) outputs.push(`${name}:\n${await describe()}`);
    const output = redact(stripEscapes(outputs.join('\n\n')));
    return { state: 'failed', names: failed.map(({ name }) => name), output };
  }

  const lists = {
    running: having((outcome) => outcome === 'running').map(({ name }) => name),
    missing: required.filter((name) => !results.some((result) => result.name === name)),
    unusable: having((outcome) => !passes.includes(outcome)).map(({ name, outcome }) => `${name} (${outcome})`),
  };
  const state = (['running', 'missing', 'unusable'] as const).find((each) => lists[each].length > 0);
  return state ? { state, names: lists[state] } : { state: results.length > 0 ? 'green' : 'none' };
}

async function checkRunsOf({ api, where }: GitHub, ref: string): Promise<Result[]> {
  const query = { ...where, ref, filter: 'latest', per_page: 100 } as const;
  const runs = await api.paginate('GET /repos/{owner}/{repo}/commits/{ref}/check-runs', query);

  const describe = async ({ id, output, app, html_url }: (typeof runs)[number]): Promise<string> => {
    const log = app?.slug === 'github-actions' ? await jobLog({ api, where }, Number(id)) : '';
    const parts = [output.title, output.summary, output.text, log, html_url];
    return parts.flatMap((part) => clip(part ?? '', LOG_CHARACTERS, true) || []).join('\n');
  };
  return runs
    .filter(({ head_sha }) => head_sha === ref)
    .map((run) => ({
      name: run.name,
      outcome: run.status === 'completed' ? (run.conclusion ?? 'unknown') : 'running',
      describe: () => describe(run),
    }));
}

async function jobLog({ api, where }: GitHub, job_id: number): Promise<string> {
  const log = await api
    .request('GET /repos/{owner}/{repo}/actions/jobs/{job_id}/logs', { ...where, job_id })
    .catch(() => undefined);
  return typeof log?.data === 'string' ? clip(log.data.replace(/^\S+Z /gm, ''), LOG_CHARACTERS, true) : '';
}

/** The newest status of each context. GitHub lists the newest first. */
async function statusesOf({ api, where }: GitHub, ref: string): Promise<Result[]> {
  const query = { ...where, ref, per_page: 100 };
  const statuses = await api.paginate('GET /repos/{owner}/{repo}/commits/{ref}/statuses', query);
  return statuses
    .filter(({ context }, index) => statuses.findIndex((other) => other.context === context) === index)
    .map(({ context, state, description, target_url }) => ({
      name: context,
      outcome: state === 'pending' ? 'running' : state,
      describe: async () => [description, target_url].filter(Boolean).join('\n'),
    }));
}
