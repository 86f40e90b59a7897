/** One run of an ACP agent: its prompt, and then a turn for each denial, mail or reminder. */

import { existsSync } from 'node:fs';
import type { ClientContext } from '@agentclientprotocol/sdk';
import type { Order } from '../../engine/runtimes/acp.js';
import { troubleIn } from '../../engine/runtimes/trouble.js';
import { paragraphs } from '../../platform/text/terminal.js';
import { sleep } from '../../platform/time.js';
import { type AgentProcess, startAgent } from './agent-process.js';
import { callHook } from './hooks.js';
import { chooseModel, openSession, type Session } from './open-session.js';
import { answering, type Turn } from './requests.js';
import { log, startTranscript, type Transcript } from './transcript.js';

const GREETING_MS = 120_000;
const AFTER_NOISE_MS = 15_000;
const CANCEL_MS = 3000;
const STOP_CHECK_MS = 100;
const MOST_TURNS = 100;
const AUTH_REQUIRED = -32000;
const GO_ON = 'Go on with your task in another way. Nobody is there to approve that call.';

/** Gives the exit status. The last line of the log says what it means. */
export async function converse(order: Order, command: string[], prompt: string): Promise<number> {
  const child = startAgent(command);
  const transcript = startTranscript(order.usedBefore);
  const turn: Turn = { isOpen: false, notices: [], checks: Promise.resolve(), cancel: () => {} };
  const { agent } = answering(order, transcript, turn).connect(child.stream);
  let session: Session | undefined;

  const work = async (): Promise<void> => {
    session = await Promise.race([openSession(agent, order), failWithoutGreeting(child)]);
    if (session.isResumable) turn.unloggedSession = session.sessionId;
    if (order.model !== undefined) await chooseModel(agent, session, order.model);
    await takeTurns(agent, session.sessionId, { order, transcript, turn }, prompt);
  };
  const death = child.ended.then((how) => {
    throw new Error(`the agent ${how} ${session ? 'in the middle of its turn' : 'before it had answered'}`);
  });

  try {
    await Promise.race([work(), death, cancelOnStop(order, turn)]);
    return 0;
  } catch (thrown) {
    const { message, code, data } = thrown as Error & { code?: number; data?: unknown };
    const status = code === AUTH_REQUIRED ? 401 : code !== undefined && code >= 400 && code < 600 ? code : undefined;
    transcript.endTurn(undefined);
    log({
      type: 'error',
      text: data ? `${message}: ${JSON.stringify(data)}` : message,
      status,
      // A conversation that cannot be loaded is no fault of the agent's, and the next run begins a new one.
      isAtStart: !session && order.session === undefined,
    });
    return 1;
  } finally {
    await child.end();
  }
}

async function takeTurns(
  agent: ClientContext,
  sessionId: string,
  { order, transcript, turn }: { order: Order; transcript: Transcript; turn: Turn },
  prompt: string,
): Promise<void> {
  let text: string | undefined = prompt;
  for (let turns = 0; text && !existsSync(order.stopFile); turns++) {
    if (turns === MOST_TURNS)
      throw new Error(`the agent was denied a call or given mail ${MOST_TURNS} times in one run`);
    if (turns > 0) log({ type: 'prompt', text });

    let isCancelled = false;
    turn.isOpen = true;
    turn.cancel = () => {
      if (!isCancelled) void agent.notify('session/cancel', { sessionId });
      isCancelled = true;
    };
    const response = await agent
      .request('session/prompt', { sessionId, prompt: [{ type: 'text', text }] })
      .catch((error) => {
        // Some agents report a cancelled turn as an error.
        if (!isCancelled) throw error;
        return { stopReason: 'cancelled' as const };
      });
    turn.cancel = () => {};
    await turn.checks;

    const { words, error } = transcript.endTurn(response);
    // Some agents tell of a provider's error as if the model had spoken, and end the turn as usual.
    if (error !== undefined && troubleIn('', '', { text: error })) throw new Error(error);

    const notices = turn.notices.splice(0);
    const isInterrupted = isCancelled && notices.length > 0;
    if (!isInterrupted) log({ type: 'result', stop_reason: response.stopReason, text: words });
    if (existsSync(order.stopFile) || (response.stopReason !== 'end_turn' && !isInterrupted)) return;

    const next: string | undefined = isInterrupted
      ? GO_ON
      : (await callHook('Stop', { last_assistant_message: words })).goOn;
    text = next && paragraphs(...notices, next);
    if (text) await callHook('TurnStarted');
  }
}

async function failWithoutGreeting({ noise }: AgentProcess): Promise<never> {
  const afterNoise = noise.then(async (line) => {
    await sleep(AFTER_NOISE_MS);
    return `the agent printed what is not JSON-RPC, and gave no answer: ${line}`;
  });
  const silence = sleep(GREETING_MS).then(() => `the agent did not answer within ${GREETING_MS / 1000} s of its start`);
  throw new Error(await Promise.race([afterNoise, silence]));
}

/** Ends once the run has been told to stop, and the agent has had time to end its turn. */
async function cancelOnStop({ stopFile }: Order, turn: Turn): Promise<void> {
  while (!existsSync(stopFile)) await sleep(STOP_CHECK_MS);
  turn.cancel();
  if (turn.isOpen) await sleep(CANCEL_MS);
}
