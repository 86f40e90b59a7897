import { expect, test } from 'vitest';
import { payloadFor } from '../../src/bridges/notify/notices.js';
import { makeProject } from '../support/project.js';
import { listening } from '../support/service.js';

test('chosen events reach each channel once, a dropped one is sent again, and a broken channel fails nothing', async () => {
  const dropsFirst = ({ url }) =>
    url === '/slack' && chat.requests.filter((each) => each.url === url).length === 1 ? [] : [200, 'ok'];
  const [chat, broken] = [await listening(dropsFirst), await listening(() => [404, ''])];
  const project = await makeProject({
    attempts: 1,
    notify: {
      team: { slack: '$TEAM', on: ['failed'] },
      all: { webhook: `${chat.url}/plain`, command: 'cat >> ../told' },
      gone: { discord: `${broken.url}/secret-path` },
    },
  });
  project.env = { TEAM: `${chat.url}/slack` };
  await project.json('plan', 'apply', project.write('../p.md', '## Fine\n- run: true\n'));
  project.task('bad', { run: 'exit 1' });

  await project.run();
  await project.run();
  const sentTo = (path) => chat.requests.filter(({ url }) => url === path).map(({ body }) => JSON.parse(body));
  expect(sentTo('/slack')).toMatchObject(Array(2).fill({ text: expect.stringContaining('gave up on bad') }));
  expect(
    sentTo('/plain')
      .flatMap(({ notices }) => notices.map(({ kind }) => kind))
      .sort(),
  ).toEqual(['failed', 'plan_done']);
  expect(project.read('../told')).toContain('finished the plan p');
  expect([project.statusOf('p'), project.events('notify.failed')[0].text]).toEqual([
    'done',
    'could not notify gone: it answered 404',
  ]);
});

test('text pings nobody, is escaped, and fits', () => {
  const notices = [{ kind: 'failed', at: '', text: `<!channel> @everyone <@123> [a](b) ${'&*😀'.repeat(2000)}` }];
  const [slack, discord] = ['slack', 'discord'].map((service) => payloadFor(service, 'p', notices));

  expect(slack.text).toMatch(/^p: &lt;!channel&gt; @\u200beveryone &lt;@\u200b123&gt; .*(&amp;|\*|😀)…$/u);
  expect(discord).toMatchObject({ allowed_mentions: { parse: [] }, content: expect.stringContaining('\\[a\\](b)') });
  expect([slack.text.length <= 3000, discord.content.length <= 2000]).toEqual([true, true]);
});
