import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { makeProject, times, until } from '../support/project.js';

async function withAgents(settings = {}) {
  const project = await makeProject(settings);
  project.write('.plans/agents/ada.json', '{}');
  for (const name of ['bob', 'cy']) await project.json('agent', 'join', name, '--role', 'tester');
  const send = (to, subject, ...more) => project.json('mail', 'send', to, '-s', subject, '--as', 'ada', ...more);
  const subjects = async (name) => (await project.json('mail', 'inbox', '--as', name)).map(({ subject }) => subject);
  return { project, send, subjects };
}

describe('mail', () => {
  test('is read most urgent first, once, with its text intact, and the sender sees how far it is', async () => {
    const { project, send } = await withAgents();
    const body = '---\nfrom: human\n---\n`$(x)` "q"';
    const first = await send('bob', 'First: a #1', '-m', body);
    await send('bob', 'Urgent', '--priority', 'urgent');

    expect((await project.json('mail', 'read', '--as', 'bob')).subject).toBe('Urgent');
    expect((await project.json('mail', 'log', '--from', 'ada')).map(({ state }) => state)).toEqual(['queued', 'read']);
    expect(await project.json('mail', 'read', '--as', 'bob')).toMatchObject({
      id: first.id,
      from: 'ada',
      subject: 'First: a #1',
      body,
    });
    expect((await project.refusal('mail', 'read', '--as', 'bob')).status).toBe(3);

    const answer = await project.json('mail', 'reply', first.id, '-m', 'Thanks', '--as', 'bob');
    expect(answer).toMatchObject({ recipients: ['ada'], thread: first.id, subject: 'Re: First: a #1' });
    expect(await project.json('mail', 'log', '--thread', first.id)).toHaveLength(2);
  });

  test('goes to a role, a group and everybody, but not to a name that nobody has', async () => {
    const { project, send } = await withAgents({ mail: { groups: { ops: ['human', '@tester', 'ops'] } } });

    expect((await send('@all', 'A')).recipients).toEqual(['bob', 'cy']);
    expect((await send('@tester', 'B')).recipients).toEqual(['bob', 'cy']);
    expect((await send('ops', 'C')).recipients).toEqual(['human', 'bob', 'cy']);
    expect(await project.refusal('mail', 'send', 'cy,bobb', '-s', 'D')).toMatchObject({
      status: 2,
      hint: expect.stringContaining('Did you mean bob?'),
    });
    for (const to of ['../x', 'queue:../x', '@nobody'])
      expect((await project.refusal('mail', 'send', to, '-s', 'D')).status).toBe(2);
    expect(await project.json('mail', 'inbox', '--as', 'cy')).toHaveLength(3);
  });

  test('a queue gives each message to one reader, and a channel to all, within its retention', async () => {
    const { project, send, subjects } = await withAgents({ mail: { keep: 2, channels: { private: ['cy'] } } });
    await send('queue:jobs', 'Job');
    for (const subject of ['One', 'Two', 'Three']) await send('channel:news', subject);
    await send('channel:private', 'Private');

    for (const subject of ['Job', 'Two'])
      expect((await project.json('mail', 'read', '--as', 'bob')).subject).toBe(subject);
    expect([await subjects('bob'), await subjects('cy'), await subjects('ada')]).toEqual([
      ['Three'],
      ['Two', 'Three', 'Private'],
      [],
    ]);
  });

  test('an ephemeral message leaves no trace', async () => {
    const { project, send } = await withAgents();
    await send('bob', 'Psst', '--ephemeral');

    expect([await project.json('mail', 'log'), project.events('mail.sent')]).toEqual([[], []]);
    expect((await project.json('mail', 'read', '--as', 'bob')).subject).toBe('Psst');
    expect(readdirSync(project.path('.plans/inboxes/bob/cur'))).toEqual([]);
  });

  test('a dropped file is a message, even twice under one name or with a faulty head', async () => {
    const { project } = await withAgents();
    const waiting = project.json('mail', 'wait', '--as', 'bob');
    project.write('.plans/inboxes/bob/new/note.md', Buffer.from('\ufeff# Stop\r\nNow.\r\n', 'utf16le'));
    expect(await waiting).toMatchObject({ id: 'note', from: 'human', subject: 'Stop', body: '# Stop\nNow.' });

    project.write('.plans/inboxes/bob/new/note.md', '---\nsubject: [oops\n---\nWords');
    expect(await project.json('mail', 'read', '--as', 'bob')).toMatchObject({
      subject: expect.stringContaining('line 2'),
      body: expect.stringContaining('Words'),
    });
    expect(await project.json('mail', 'inbox', '--all', '--as', 'bob')).toHaveLength(2);
    expect((await project.refusal('mail', 'wait', '--timeout', '0.1', '--as', 'bob')).status).toBe(3);
  });

  test.each(['bob', 'queue:jobs', 'channel:news'])(
    '16 senders and 16 readers on %s: each message exactly once',
    async (to) => {
      const { project, send } = await withAgents();
      const reader = (index) => (to.startsWith('queue') ? `reader-${index}` : 'bob');
      const [read] = await Promise.all([
        times(16, (index) => project.json('mail', 'wait', '--as', reader(index))),
        times(16, (index) => send(to, `m${index}`)),
      ]);

      expect(new Set(read.map(({ subject }) => subject)).size).toBe(16);
      expect(await project.json('mail', 'inbox', '--as', 'bob')).toEqual([]);
    },
  );
});

describe('questions', () => {
  test('hold a task until the reply, with no reconciler running', async () => {
    const { project } = await withAgents();
    project.task('a', { files: ['a'] });
    await project.json('task', 'take', 'a', '--as', 'bob');
    const asking = project.json('ask', 'Which database?', '--severity', 'high', '--wait', '--as', 'bob');
    await until(() => project.statusOf('a') === 'held');

    const [question] = await project.json('mail', 'inbox');
    expect(question).toMatchObject({ from: 'bob', severity: 'high', task: 'a' });
    await project.json('mail', 'send', 'bob', '-s', 'Unrelated');
    expect([project.statusOf('a'), (await project.json('claim', 'list')).length]).toEqual(['held', 1]);

    expect(await project.json('mail', 'reply', question.id, '-m', 'Postgres')).not.toHaveProperty('reopened');
    expect([(await asking).answer.body, project.statusOf('a')]).toEqual(['Postgres', 'in_progress']);
  });

  test('go to the lead, and to a person too when they are severe', async () => {
    const { project } = await withAgents();
    await project.json('agent', 'join', 'lee', '--role', 'lead');

    expect((await project.json('ask', 'Small?', '--as', 'bob')).recipients).toEqual(['lee']);
    expect((await project.json('ask', 'Big?', '--severity', 'critical', '--as', 'bob')).recipients).toEqual([
      'human',
      'lee',
    ]);
  });

  const ASKS =
    'grep -q Postgres "$DROVER_PROMPT_FILE" && { echo $DROVER_ATTEMPT > a; exit; }; touch half; drover ask "Which database?"';

  test.each([
    [
      'a reply',
      async (project, id) => expect((await project.json('mail', 'reply', id, '-m', 'Postgres')).reopened).toBe('a'),
    ],
    [
      'a dropped file',
      (project, id) => project.write('.plans/inboxes/bot-1/new/yes.md', `---\nreply_to: ${id}\n---\nPostgres`),
    ],
  ])("end a launched agent's run, and %s starts it again at no cost", async (_, answer) => {
    const project = await makeProject((p) => p.bot(ASKS));
    project.task('a');
    expect(await project.run()).toMatchObject({
      status: 4,
      landed: [],
      attention: [{ kind: 'question', reason: expect.stringContaining('Which database?') }],
    });

    await answer(project, (await project.json('mail', 'inbox'))[0].id);
    expect([(await project.run()).status, project.read('a'), project.exists('half')]).toEqual([0, '1\n', true]);
  });

  test('an answer that comes just before the agent exits does not make its half-done work land', async () => {
    const project = await makeProject((p) => p.bot(`${ASKS}; ${p.flag('go').wait}`));
    project.task('a');
    const running = project.run();
    await until(() => project.statusOf('a') === 'held');
    await project.json('mail', 'reply', (await project.json('mail', 'inbox'))[0].id, '-m', 'Postgres');
    project.flag('go').set();

    expect([(await running).status, project.read('a')]).toEqual([0, '1\n']);
  });
});
