import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeProject } from '../support/project.js';
import { CLIS, save } from './clis.js';
import { scriptedModel } from './scripted-model.js';

const IN_FOUR_DAYS = Math.floor(Date.now() / 1000) + 4 * 86_400;

test("at Claude Code's weekly limit, Codex goes on in the same worktree, and the pause lasts until the reset", async () => {
  const project = await makeProject({ attempts: 1, runtimes: { claude: { fallback: 'codex' } } });
  project.task('a');
  const headers = {
    'anthropic-ratelimit-unified-status': 'rejected',
    'anthropic-ratelimit-unified-reset': IN_FOUR_DAYS,
    'anthropic-ratelimit-unified-representative-claim': 'seven_day',
  };
  const begin = CLIS.claude.bash('touch half && drover task note "Half is made"');
  const claude = await scriptedModel(({ turn }) =>
    turn === 0 ? begin : { status: 429, type: 'rate_limit_error', message: 'Limit', headers },
  );
  const codex = await scriptedModel(({ turn }) => [CLIS.codex.bash('cp half whole && drover done')][turn]);
  const { ANTHROPIC_API_KEY: dummy, ...subscriber } = CLIS.claude.environment(claude);
  project.env = { ...subscriber, CLAUDE_CODE_OAUTH_TOKEN: dummy, ...CLIS.codex.environment(codex) };

  const { status, err } = await project.run();
  expect([status, project.exists('whole'), codex.hasHeard('Half is made')], err).toEqual([0, true, true]);
  expect(Date.parse(project.events('stalled')[0].until)).toBe(IN_FOUR_DAYS * 1000);
});

const usageLimit = (error, reached = '') => ({
  status: 429,
  error: { type: 'usage_limit_reached', code: undefined, plan_type: 'plus', ...error },
  headers: { 'x-codex-rate-limit-reached-type': reached },
});

/** Gives the stall that one launch of Codex leaves. A shell command is its fallback, so that the run ends. */
async function stallOfCodex(answer, prepare = (env) => env) {
  const runtimes = { codex: { fallback: 'spare' }, spare: { command: 'touch a' } };
  const project = await makeProject({ runtime: 'codex', attempts: 1, runtimes });
  project.task('a');
  const model = await scriptedModel(() => answer);
  project.env = prepare(CLIS.codex.environment(model), model);

  const { err } = await project.run();
  expect([project.statusOf('a'), project.runs().length], err).toEqual(['done', 2]);
  return project.events('stalled')[0];
}

test.each([
  [
    'out of credits',
    usageLimit({}, 'workspace_owner_credits_depleted'),
    /cannot go on.*is out of credit: Your workspace is out/,
  ],
  [
    'spend cap',
    usageLimit({}, 'workspace_member_usage_limit_reached'),
    /cannot go on.*is out of credit: You hit your spend cap/,
  ],
  [
    'at capacity',
    { status: 503, error: { code: 'server_is_overloaded' } },
    /pauses until.*Selected model is at capacity/,
  ],
  ['high demand', { status: 500 }, /pauses until.*high demand/],
])("Codex's message of %s spends no attempt", async (_, answer, text) => {
  expect((await stallOfCodex(answer)).text).toMatch(text);
});

test("Codex's weekly limit lasts until the end of the minute that it names", async () => {
  const { until } = await stallOfCodex(usageLimit({ resets_at: IN_FOUR_DAYS }));
  expect(Date.parse(until) / 1000).toBe(IN_FOUR_DAYS - (IN_FOUR_DAYS % 60) + 60);
});

test("Codex's login that cannot be refreshed spends no attempt", async () => {
  const stall = await stallOfCodex({ status: 401 }, (env, { url }) => {
    const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
    const token = [
      part({ alg: 'none' }),
      part({ 'https://api.openai.com/auth': { chatgpt_account_id: 'a' } }),
      'x',
    ].join('.');
    const tokens = { id_token: token, access_token: token, refresh_token: 'dummy', account_id: 'a' };
    save(join(env.CODEX_HOME, 'auth.json'), { tokens, last_refresh: new Date() });
    const provider = `{ name = "s", base_url = "${url}/v1", requires_openai_auth = true, request_max_retries = 0, stream_max_retries = 0 }`;
    save(
      join(env.CODEX_HOME, 'config.toml'),
      `model_provider = "s"\nchatgpt_base_url = "${url}"\nmodel_providers.s = ${provider}`,
    );
    return { ...env, CODEX_REFRESH_TOKEN_URL_OVERRIDE: `${url}/token` };
  });
  expect(stall.text).toMatch(/login problem: .*could not be refreshed/);
});
