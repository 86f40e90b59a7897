import { expect, test } from 'vitest';
import { claude } from '../../../src/engine/runtimes/claude.js';
import { codex } from '../../../src/engine/runtimes/codex.js';
import { opencode } from '../../../src/engine/runtimes/opencode.js';
import { resetIn } from '../../../src/engine/runtimes/reset-time.js';
import { makeProject, until } from '../../support/project.js';
import { launchesOf, promptOf, standInCli } from '../../support/stand-in-cli.js';

const log = (...lines) => lines.map((line) => JSON.stringify(line)).join('\n');
const failure = (result, api_error_status = null) => ({
  type: 'result',
  subtype: 'success',
  is_error: true,
  result,
  api_error_status,
});
const NEXT_WEEK = Math.floor(Date.now() / 1000) + 7 * 86_400;
const WEEKLY = log(
  { type: 'rate_limit_event', rate_limit_info: { status: 'rejected', resetsAt: NEXT_WEEK } },
  failure('You have hit your weekly limit, resets 4pm', 429),
);

test.each([
  ['try again at 4:03 PM (UTC)', '2026-12-20T16:04:00'],
  ['try again at 3:59 PM (UTC)', '2026-12-20T16:00:00'],
  ['resets 2pm (UTC)', '2026-12-21T14:00:00'],
  ['resets Dec 24, 4pm (UTC)', '2026-12-24T16:00:00'],
  ['resets Jan 2 at 9:30am (America/New_York)', '2027-01-02T14:31:00'],
  ['resets Mar 29, 4pm (Europe/Berlin)', '2027-03-29T14:00:00'],
  ['resets 12am (Asia/Tokyo)', '2026-12-21T15:00:00'],
  ['You will regain access on 2027-01-01 at 00:00 UTC.', '2027-01-01T00:01:00'],
  ['try again in 1h 20m', '2026-12-20T17:23:01'],
  ['try again later, or 5 times', undefined],
])('"%s" ends at %s', (text, moment) => {
  expect(resetIn(text, Date.parse('2026-12-20T16:03:01Z'))?.slice(0, 19)).toBe(moment);
});

test("a date without a zone is in this machine's time", () => {
  const reset = resetIn('or try again at Dec 24th, 2026 4:02 PM.', new Date(2026, 11, 20).getTime());
  expect(new Date(reset)).toEqual(new Date(2026, 11, 24, 16, 3));
});

test.each([
  [failure('API Error: something odd', 503), 'limited'],
  [failure('API Error: Connection error.'), 'limited'],
  [failure('Credit balance is too low', 400), 'unavailable'],
  [failure('Prompt is too long: 429 tokens over the rate limit file', 400), 'failed'],
])("Claude Code's status goes before its words: %j", (result, kind) => {
  expect(claude.judge(1, log(result)).kind).toBe(kind);
});

test("Claude Code's own reset time goes before its words", () => {
  expect(Date.parse(claude.judge(1, WEEKLY).reset)).toBe(NEXT_WEEK * 1000);
});

test.each([
  ['Your access token could not be refreshed because your refresh token has expired.', 'unavailable'],
  ['You hit your spend cap set in your workspace.', 'unavailable'],
  ['Quota exceeded. Check your plan and billing details.', 'unavailable'],
  ['stream disconnected before completion: error sending request', 'limited'],
  ['unexpected status 502 Bad Gateway', 'limited'],
  ["Codex ran out of room in the model's context window.", 'failed'],
])('Codex: "%s" is %s', (message, kind) => {
  expect(codex.judge(1, log({ type: 'turn.failed', error: { message } })).kind).toBe(kind);
});

test('a paused runtime hands its work to its fallback, with its notes and mail, and gets new work once resumed', async () => {
  const project = await makeProject((each) => ({
    attempts: 1,
    runtimes: {
      claude: {
        fallback: 'spare',
        ...standInCli(
          each,
          `[ $LAUNCH = 1 ] || { touch $DROVER_TASK; drover done; say Done; exit; }
touch half; drover task note "Half is made"; drover mail send claude-1 -m "Mind the gap" --as ada
cat <<'END'\n${WEEKLY}\nEND\nexit 1`,
        ),
      },
      spare: { command: standInCli(each, 'test -e half && touch whole', 'spare').command },
    },
  }));
  project.task('a', { model: 'opus' });
  expect([(await project.run()).status, project.exists('whole')]).toEqual([0, true]);
  expect(promptOf(project, 1, 'spare')).toMatch(/Mind the gap.*Half is made/s);
  expect(project.runs().map(({ agent, model }) => [agent, model])).toEqual([
    ['claude-1', 'opus'],
    ['spare-1', undefined],
  ]);

  expect(await project.json('resume')).toEqual({ resumed: ['claude'] });
  project.task('b');
  expect([(await project.run()).status, project.runs().at(-1).runtime]).toEqual([0, 'claude']);
});

test('a second account of a CLI is a fallback too, and lifting a pause wakes a run that waits', async () => {
  const project = await makeProject((each) => ({
    attempts: 1,
    runtimes: {
      claude: {
        fallback: 'second',
        ...standInCli(
          each,
          `[ $LAUNCH = 3 ] && { touch a; drover done; say Done; exit; }\ncat <<'END'\n${WEEKLY}\nEND\nexit 1`,
        ),
      },
      second: {
        like: 'claude',
        fallback: 'claude',
        variables: { CLAUDE_CONFIG_DIR: '~/second', ANTHROPIC_API_KEY: '' },
      },
    },
  }));
  project.env = { ANTHROPIC_API_KEY: 'dummy' };
  project.task('a');
  const running = project.run();
  await until(() => project.events('stalled').length === 2);
  await project.json('resume', 'second');

  expect([(await running).status, project.runs().map(({ runtime }) => runtime)]).toEqual([
    0,
    ['claude', 'second', 'second'],
  ]);
  expect(launchesOf(project)[2]).toContain('--print');
  expect(project.lines('../claude.env')).toContain(`CLAUDE_CONFIG_DIR=${process.env.HOME}/second`);
  expect(project.read('../claude.env')).not.toContain('ANTHROPIC_API_KEY');
});

test('a subscriber is told before an API key is billed, and nobody else is', async () => {
  const project = await makeProject((each) => ({
    runtimes: { claude: standInCli(each, 'drover done --unchanged x; say x') },
  }));
  project.env = { ANTHROPIC_API_KEY: 'dummy', CLAUDE_CONFIG_DIR: project.path('../config') };
  const saidFor = async (id, keys = {}) => {
    project.task(id, keys);
    return (await project.run()).err;
  };
  expect(await saidFor('a')).not.toContain('bill');

  project.write('../config/.credentials.json', '{"claudeAiOauth": {}}');
  expect(await saidFor('b', { run: 'true' })).not.toContain('bill');
  expect(await saidFor('c')).toMatch(/will bill the API key in ANTHROPIC_API_KEY.*started c/s);

  await project.json('config', 'set', 'runtimes.claude.variables', '{ANTHROPIC_API_KEY: ""}');
  expect(await saidFor('d')).not.toContain('bill');
});

test("each CLI gets the variables of the provider that it is set up for, and no other cloud's", async () => {
  const project = await makeProject();
  const env = { CLAUDE_CONFIG_DIR: project.path('../claude'), CODEX_HOME: project.path('../codex') };
  const namesOf = (runtime, model) => runtime.variables({ root: project.root, env, settings: { model } });
  for (const names of [namesOf(claude), namesOf(codex), namesOf(opencode, 'groq/x')])
    expect(names).not.toContain('AWS_*');

  project.write('../claude/settings.json', '{"env": {"CLAUDE_CODE_USE_BEDROCK": "1"}}');
  project.write('../codex/config.toml', 'model_provider = "amazon-bedrock"\nenv_http_headers = { "X-Team" = "TEAM" }');
  project.write('opencode.json', '{"provider": {"own": {"options": {"apiKey": "{env:OWN_KEY}"}}}}');
  expect(namesOf(claude)).toContain('AWS_*');
  expect(namesOf(codex)).toEqual(expect.arrayContaining(['AWS_*', 'TEAM']));
  expect(namesOf(opencode, 'amazon-bedrock/x')).toEqual(expect.arrayContaining(['AWS_*', 'GROQ_*', 'OWN_KEY']));
});
