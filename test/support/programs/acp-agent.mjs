// A stand-in for an ACP agent. `node acp-agent.mjs SCRIPT RECORD` plays the script, a JSON file, and appends to the record
// what it is told. A script has `turns`, each a list of steps, and they go on across the agent's launches.

import { execSync } from 'node:child_process';
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { agent, ndJsonStream, PROTOCOL_VERSION, RequestError } from '@agentclientprotocol/sdk';

const [scriptFile, recordFile] = process.argv.slice(2);
const { turns, canLoad = true, needsLogin } = JSON.parse(readFileSync(scriptFile, 'utf8'));
const record = (entry) => appendFileSync(recordFile, `${JSON.stringify(entry)}\n`);
const turnsTaken = () => (existsSync(recordFile) ? readFileSync(recordFile, 'utf8').split('{"prompt"').length - 1 : 0);
const OPTIONS = ['allow_always', 'allow_once', 'reject_once'].map((kind) => ({ kind, optionId: kind, name: kind }));
let onCancel = () => {};

async function play(step, client, sessionId) {
  const update = (change) => client.notify('session/update', { sessionId, update: change });
  const toolCall = step.call && { toolCallId: `call-${process.hrtime.bigint()}`, title: 'A tool', ...step.call };

  if (step.say) await update({ sessionUpdate: 'agent_message_chunk', content: { type: 'text', text: step.say } });
  if (step.cost)
    await update({ sessionUpdate: 'usage_update', used: 1, size: 2, cost: { amount: step.cost, currency: 'USD' } });
  if (toolCall && !step.unasked)
    record((await client.request('session/request_permission', { sessionId, toolCall, options: OPTIONS })).outcome);
  if (step.shell) execSync(step.shell, { stdio: 'ignore' });
  if (toolCall && step.unasked) await update({ sessionUpdate: 'tool_call', ...toolCall, status: 'completed' });
  if (step.write)
    await client
      .request('fs/write_text_file', { sessionId, path: resolve(step.write), content: 'written\n' })
      .catch(({ message }) => record({ refused: message }));
  if (step.print) process.stdout.write(`${step.print}\n`);
  if (step.exit) process.stderr.write('out of memory\n', () => process.exit(step.exit));
  if (step.error) throw new RequestError(-32603, step.error);
  if (step.hang || step.exit) await new Promise(() => setInterval(() => {}, 1000));
}

agent({ name: 'stand-in' })
  .onRequest('initialize', () => ({ protocolVersion: PROTOCOL_VERSION, agentCapabilities: { loadSession: canLoad } }))
  .onRequest('session/new', ({ params }) => {
    if (needsLogin) throw RequestError.authRequired();
    record({ servers: params.mcpServers.map(({ name }) => name) });
    return { sessionId: `session-${process.pid}` };
  })
  .onRequest('session/load', ({ params }) => {
    record({ loaded: params.sessionId });
    return {};
  })
  .onNotification('session/cancel', () => {
    record({ cancelled: true });
    onCancel();
  })
  .onRequest('session/prompt', async ({ params: { sessionId, prompt }, client }) => {
    const steps = turns[turnsTaken()] ?? [];
    record({ prompt: prompt[0].text });
    const cancelled = new Promise((done) => {
      onCancel = done;
    });
    for (const step of steps) {
      if (step.stop) return { stopReason: step.stop };
      if (step.untilCancelled) return cancelled.then(() => ({ stopReason: 'cancelled' }));
      await play(step, client, sessionId);
    }
    return { stopReason: 'end_turn' };
  })
  .connect(ndJsonStream(Writable.toWeb(process.stdout), Readable.toWeb(process.stdin)));
