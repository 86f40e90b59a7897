import type { Engine } from '../../engine/engine.js';
import { checkPush, type Landing } from '../../engine/queue/landing.js';
import { type Action, QUEUE } from '../../engine/rules/actions.js';
import type { FeatureView, Reconciler, Service } from '../../engine/rules/feature.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { freshTip, type Target } from '../../engine/worktrees/target.js';
import { branchPrefix } from '../../records/config/places.js';
import type { Config } from '../../records/config/schema.js';
import { type Pull, pollSoon, readPoll, readPulls } from '../../records/work/pulls.js';
import { type GitHubJob, nextForIssue, nextPulls } from './rules.js';

/** Pull requests, issues and webhooks. The client is loaded only when GitHub has to be asked. */
export const github = {
  observe: observeGitHub,
  landingFor: (_: Config, { mode }: Target): Landing | undefined => (mode === 'pr' ? pullRequestLanding : undefined),
  serve: serveWebhooks,
  importIssues: async (...args: Parameters<typeof import('./act.js').importAndPatrol>) =>
    (await import('./act.js')).importAndPatrol(...args),
};

const pullRequestLanding: Landing = {
  checkAccess: async ({ root, config }, target) => {
    await checkPush(root, target, `${branchPrefix(root)}access`);
    await (await import('../../bridges/github/client.js')).connect(root, config);
    pollSoon(root);
  },
  tip: ({ root }, target) => freshTip(root, target),
  advance: async (round, layers) => (await import('./endings.js')).mergePull(round, layers),
};

function observeGitHub(root: string, { config }: Snapshot): FeatureView {
  const usesPulls = config.land.mode === 'pr';
  const pulls = usesPulls ? readPulls(root) : new Map<string, Pull>();
  const poll = usesPulls ? readPoll(root) : undefined;
  return {
    dueAt: poll && pulls.size > 0 ? Date.parse(poll.next) : undefined,
    reasonToWait: ({ task }) =>
      poll?.trouble ?? (pulls.get(task)?.waiting && `${pulls.get(task)?.url} ${pulls.get(task)?.waiting}`),
    rules: (moment) => ({
      forTask: (task) => toAction(task.id, nextForIssue(moment.snapshot, task)),
      forQueue: (batch) =>
        batch.length + pulls.size > 0 ? toAction(QUEUE, nextPulls(moment, batch, poll)) : undefined,
    }),
  };
}

function toAction(task: string, job: GitHubJob | undefined): Action | undefined {
  if (!job) return undefined;
  const perform = async (engine: Engine): Promise<void> =>
    (await import('./act.js')).actOnGitHub(engine, pullRequestLanding, task, job);
  const action = { kind: 'feature', name: 'github', task, reach: 'commands', perform } as const;
  return job.kind === 'pulls' ? { ...action, polls: true, batch: job.batch } : action;
}

function serveWebhooks({ root, wake, isWatching }: Reconciler): Service {
  let settings = '';
  let listening: Promise<(() => void) | undefined> = Promise.resolve(undefined);
  const look = ({ config }: Snapshot): void => {
    const wanted = isWatching && config.github.webhook.port ? JSON.stringify(config.github) : '';
    if (wanted === settings) return;
    settings = wanted;
    listening = listening.then(async (stop) => {
      stop?.();
      return wanted ? (await import('./listen.js')).listenForWebhooks(root, config, wake) : undefined;
    });
  };
  return { look, close: async () => (await listening)?.() };
}
