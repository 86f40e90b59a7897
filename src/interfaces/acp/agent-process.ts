/** The agent's process, as a stream of JSON-RPC messages. */

import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { finished } from 'node:stream/promises';
import type { AnyMessage, Stream } from '@agentclientprotocol/sdk';
import { jsonLines } from '../../engine/runtimes/runtime.js';
import { oneLine, stripEscapes } from '../../platform/text/terminal.js';
import { sleep } from '../../platform/time.js';
import { log } from './transcript.js';

export interface AgentProcess {
  stream: Stream;
  /** How it ended, with its last words on standard error. */
  ended: Promise<string>;
  /** The first line of its output that was no JSON-RPC. Some agents print a banner, and work all the same. */
  noise: Promise<string>;
  end: () => Promise<void>;
}

const EXIT_MS = 1500;
const KEPT_ERROR_CHARACTERS = 400;

export function startAgent([program = '', ...args]: string[]): AgentProcess {
  const child = spawn(program, args);
  child.stdin.on('error', () => {});
  let errors = '';
  createInterface({ input: child.stderr }).on('line', (text) => {
    errors = `${errors}\n${text}`.slice(-KEPT_ERROR_CHARACTERS);
    log({ type: 'warning', text });
  });

  const ended = new Promise<string>((resolve) => {
    child.on('error', ({ message }) => resolve(`could not start (${message})`));
    child.on('exit', async (status, signal) => {
      // A process that the agent has left behind may keep its output open.
      await Promise.race([Promise.allSettled([finished(child.stdout), finished(child.stderr)]), sleep(EXIT_MS)]);
      const how = signal ? `was ended by ${signal}` : `exited with status ${status}`;
      resolve(errors.trim() ? `${how} (${oneLine(stripEscapes(errors))})` : how);
    });
  });

  let onNoise = (_: string): void => {};
  const noise = new Promise<string>((resolve) => {
    onNoise = resolve;
  });
  const readable = new ReadableStream<AnyMessage>({
    start: (messages) => {
      createInterface({ input: child.stdout }).on('line', (line) => {
        const [message] = jsonLines<AnyMessage>(line.trim());
        if (message?.jsonrpc === '2.0') return messages.enqueue(message);
        if (line.trim() === '') return;

        log({ type: 'warning', text: `The agent printed what is not JSON-RPC: ${oneLine(line, 500)}` });
        onNoise(oneLine(line, 120));
      });
    },
  });
  const writable = new WritableStream<AnyMessage>({
    write: (message) => void child.stdin.write(`${JSON.stringify(message)}\n`),
  });

  const end = async (): Promise<void> => {
    child.stdin.end();
    await Promise.race([ended, sleep(EXIT_MS)]);
    child.kill();
  };
  return { stream: { readable, writable }, ended, noise, end };
}
