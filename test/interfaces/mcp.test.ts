import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { expect, onTestFinished, test } from 'vitest';
import { BINARY, makeProject } from '../support/project.js';

async function connect(project, name) {
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(
    new StdioClientTransport({
      command: process.execPath,
      args: [BINARY, 'mcp'],
      cwd: project.root,
      env: { ...process.env, DROVER_AGENT: name },
    }),
  );
  onTestFinished(() => client.close());

  const call = async (tool, input = {}) => {
    const { content, isError } = await client.callTool({ name: tool, arguments: input });
    return { isError, ...JSON.parse(content[0].text) };
  };
  return { call, tools: (await client.listTools()).tools };
}

test('a lead gets more tools than a worker, and they are the commands', async () => {
  const project = await makeProject();
  await project.json('agent', 'join', 'lee', '--role', 'lead');
  const [lead, worker] = [await connect(project, 'lee'), await connect(project, 'ada')];

  expect(worker.tools.length).toBeLessThan(lead.tools.length / 2 + 1);
  expect(lead.tools.find(({ name }) => name === 'task_add').inputSchema).toMatchObject({
    required: ['title'],
    properties: { needs: { type: 'array' } },
  });
  expect((await worker.call('task_add', { title: 'A' })).isError).toBe(true);

  await lead.call('task_add', { title: '-', id: 'a', files: ['src/**'], priority: 0 });
  expect(await lead.call('state_set', { key: 'k', value: { n: 1 }, if_version: 0 })).toMatchObject({ version: 1 });
  expect(await worker.call('task_take')).toMatchObject({ id: 'a', title: '-', owner: 'ada' });
  expect(await lead.call('claim_add', { paths: ['src/a.ts'] })).toMatchObject({
    isError: true,
    error: { code: 'held' },
  });
  expect((await worker.call('task_show', { di: 'a' })).error.code).toBe('usage');
});

test('the server answers what it was sent and ends with its input', async () => {
  const project = await makeProject();
  const params = { protocolVersion: '2024-11-05', capabilities: {}, clientInfo: { name: 'old', version: '1' } };
  const messages = [
    { id: 1, method: 'initialize', params },
    { method: 'notifications/initialized' },
    { id: 2, method: 'tools/call', params: { name: 'say', arguments: { text: 'Hi' } } },
  ];
  const input = messages.map((message) => `${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`).join('');

  const { status, out } = await project.start(['mcp'], { input }).ended;
  expect([
    status,
    out
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).id),
  ]).toEqual([0, [1, 2]]);
});
