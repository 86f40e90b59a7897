import { request } from 'node:http';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { makeProject, until } from '../support/project.js';

async function serve(project) {
  const server = project.start(['board', '--web']);
  const [address] = await until(() => /http:\S+(?=\n)/.exec(server.seen.err));
  return { server, url: new URL(address) };
}

async function openPage(url, viewport) {
  const browser = await chromium.launch({ executablePath: process.env.BROWSER_PATH, args: ['--disable-quic'] });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport });
  page.setDefaultTimeout(0);
  const strays = [];
  page.on('pageerror', (error) => strays.push(error.message));
  page.on('request', (each) => each.url().startsWith(url.origin) || strays.push(each.url()));
  await page.goto(url.href);
  return { page, strays };
}

test.skipIf(!process.env.BROWSER_PATH)(
  'on a phone, the page follows the files, approves, answers and keeps text as text',
  async () => {
    const hostile = '<img src=x onerror="document.title=1">';
    const project = await makeProject();
    project.task('a', { title: hostile, approve: true, run: `echo '${hostile}' > a` });
    project.task('b', { run: 'touch b; drover ask "Tea or coffee?"' });
    project.task('c', { title: 'Later', needs: ['a'] });
    await project.run();
    const { page, strays } = await openPage((await serve(project)).url, { width: 375, height: 700 });

    await page.getByText('a waits for approval').click();
    await page.locator('.diff .good').getByText(hostile).waitFor();
    expect(await page.locator('img').count()).toBe(0);
    await page.getByRole('button', { name: 'Approve', exact: true }).click();
    await project.becomes('a', 'landing');
    await page.getByRole('button', { name: 'Close' }).click();

    await page.getByText('b has a question').click();
    await page.getByPlaceholder('Your answer').fill('Tea');
    await page.getByRole('button', { name: 'Answer' }).click();
    await page.locator('article').getByText('Answered: Tea').waitFor();
    await page.getByRole('button', { name: 'Close' }).click();

    project.edit(project.taskFile('c'), 'Later', 'Sooner');
    await page.getByText('Sooner').waitFor();
    await page.getByRole('button', { name: 'Graph' }).click();
    await page.getByText('Wave 2').waitFor();
    expect(await page.locator('.critical .id').allTextContents()).toEqual(['a', 'c']);
    expect([await page.evaluate('document.documentElement.scrollWidth'), strays]).toEqual([375, []]);
  },
);

test('the server wants its token, its own Host and its own Origin', async () => {
  const project = await makeProject();
  project.task('a', { approve: true, run: 'touch a' });
  await project.run();
  const { server, url } = await serve(project);
  const statusOf = (path, headers = {}, body = undefined) =>
    new Promise((resolve) => {
      request(url.origin + path, { method: body ? 'POST' : 'GET', headers }, (answer) =>
        resolve(answer.resume().statusCode),
      ).end(body);
    });
  const approve = (query, headers) => statusOf(`/do/approve${query}`, headers, '{"id":"a"}');

  expect(url.hostname).toBe('127.0.0.1');
  expect([
    await statusOf('/'),
    await statusOf('/task/a?token=wrong'),
    await statusOf(`/${url.search}`, { host: `other.invalid:${url.port}` }),
    await approve('', { origin: url.origin }),
    await approve(url.search, { origin: 'http://other.invalid' }),
    await approve(url.search, {}),
    await statusOf(`/task/none${url.search}`),
    project.statusOf('a'),
  ]).toEqual([401, 401, 403, 401, 403, 403, 404, 'review']);
  expect([await approve(url.search, { origin: url.origin }), project.statusOf('a')]).toEqual([200, 'landing']);

  server.signal('SIGINT');
  expect((await server.ended).status).toBe(0);
});
