// A stand-in for a model's API on loopback. It shows what a CLI does and what reaches the model, not how a model thinks.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { networkInterfaces } from 'node:os';
import { text as readBody } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/**
 * `script` gets `{ turn, said }`: how often the model has spoken in this conversation, and all that it has been told.
 * It answers with `{ text }`, `{ tool, input }` or `{ status, message }`; nothing ends the conversation.
 */
export async function scriptedModel(script) {
  if (Object.keys(networkInterfaces()).some((name) => name !== 'lo'))
    throw new Error('Run these with `npm run test:agents`.');

  const heard = [];
  const server = createServer(async (request, response) => {
    const body = JSON.parse((await readBody(request)) || '{}');
    if (!/\/messages(\?|$)/.test(request.url)) return response.writeHead(404).end('{}');

    const said = textsIn(body.messages).join('\n');
    const turn = body.messages.filter((message) => message.role === 'assistant').length;
    const isMainLoop = body.tools?.length > 0;
    if (isMainLoop) heard.push(said);

    const step = (isMainLoop && (await script({ turn, said }))) || { text: 'Finished.' };
    if (step.status) {
      const error = { type: step.type ?? 'api_error', message: step.message };
      return response
        .writeHead(step.status, { 'content-type': 'application/json', ...step.headers })
        .end(JSON.stringify({ type: 'error', error }));
    }

    response.writeHead(200, { 'content-type': 'text/event-stream' });
    for (const event of messageEvents(step, body.model, heard.length))
      response.write(`event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`);
    return response.end();
  });

  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    heard,
    hasHeard: (text) => heard.some((said) => said.includes(text)),
  };
}

function textsIn(value) {
  return typeof value === 'string' ? [value] : Object.values(value ?? {}).flatMap(textsIn);
}

function messageEvents({ text, tool, input }, model, number) {
  const block = tool ? { type: 'tool_use', id: `toolu_${number}`, name: tool, input: {} } : { type: 'text', text: '' };
  const delta = tool ? { type: 'input_json_delta', partial_json: JSON.stringify(input) } : { type: 'text_delta', text };
  const usage = { input_tokens: 1000, output_tokens: 50 };

  return [
    {
      type: 'message_start',
      message: { id: `msg_${number}`, type: 'message', role: 'assistant', model, content: [], usage },
    },
    { type: 'content_block_start', index: 0, content_block: block },
    { type: 'content_block_delta', index: 0, delta },
    { type: 'content_block_stop', index: 0 },
    { type: 'message_delta', delta: { stop_reason: tool ? 'tool_use' : 'end_turn' }, usage },
    { type: 'message_stop' },
  ];
}
