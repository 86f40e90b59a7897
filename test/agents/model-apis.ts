// The four model APIs, as far as the CLIs need them: how to count the model's turns, and how to stream one more.

const IN = 1000;
const OUT = 50;
const count = (items, isTurn) => items.filter(isTurn).length;

const anthropic = {
  path: /\/messages$/,
  conversation: (body) => body.messages,
  turn: (messages) => count(messages, ({ role }) => role === 'assistant'),
  events({ text, tool, input }, id, { model }) {
    const block = tool ? { type: 'tool_use', id: `toolu_${id}`, name: tool, input: {} } : { type: 'text', text: '' };
    const delta = tool
      ? { type: 'input_json_delta', partial_json: JSON.stringify(input) }
      : { type: 'text_delta', text };
    const usage = { input_tokens: IN, output_tokens: OUT };
    return [
      {
        type: 'message_start',
        message: { id: `msg_${id}`, type: 'message', role: 'assistant', model, content: [], usage },
      },
      { type: 'content_block_start', index: 0, content_block: block },
      { type: 'content_block_delta', index: 0, delta },
      { type: 'content_block_stop', index: 0 },
      { type: 'message_delta', delta: { stop_reason: tool ? 'tool_use' : 'end_turn' }, usage },
      { type: 'message_stop' },
    ];
  },
};

const responses = {
  path: /\/responses$/,
  conversation: (body) => body.input,
  turn: (items) => count(items, ({ role, type }) => role === 'assistant' || type === 'custom_tool_call'),
  events({ text, tool, input }, id) {
    const call = { type: 'custom_tool_call', call_id: `call_${id}`, name: tool, input };
    const message = { type: 'message', id: `msg_${id}`, role: 'assistant', content: [{ type: 'output_text', text }] };
    const usage = { input_tokens: IN, output_tokens: OUT, total_tokens: IN + OUT };
    return [
      { type: 'response.created', response: { id: `resp_${id}` } },
      { type: 'response.output_item.done', item: tool ? call : message },
      { type: 'response.completed', response: { id: `resp_${id}`, usage } },
    ];
  },
};

const chat = {
  path: /\/chat\/completions$/,
  conversation: (body) => body.messages,
  turn: anthropic.turn,
  events({ text, tool, input }, id) {
    const call = {
      index: 0,
      id: `call_${id}`,
      type: 'function',
      function: { name: tool, arguments: JSON.stringify(input) },
    };
    const choice = { index: 0, delta: { role: 'assistant', ...(tool ? { tool_calls: [call] } : { content: text }) } };
    const ending = { index: 0, delta: {}, finish_reason: tool ? 'tool_calls' : 'stop' };
    return [
      { id: `${id}`, choices: [choice] },
      { id: `${id}`, choices: [ending], usage: { prompt_tokens: IN, completion_tokens: OUT } },
    ];
  },
};

const gemini = {
  path: /:streamGenerateContent$/,
  conversation: (body) => body.contents,
  turn: (contents) => count(contents, ({ role }) => role === 'model'),
  events({ text, tool, input }) {
    const content = { role: 'model', parts: [tool ? { functionCall: { name: tool, args: input } } : { text }] };
    return [
      {
        candidates: [{ content, finishReason: 'STOP' }],
        usageMetadata: { promptTokenCount: IN, candidatesTokenCount: OUT, totalTokenCount: IN + OUT },
      },
    ];
  },
};

export const APIS = [anthropic, responses, chat, gemini];
