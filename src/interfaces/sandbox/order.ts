/** What the programs outside and inside the sandbox share. */

import type { ChildProcess } from 'node:child_process';
import { constants } from 'node:os';

export interface Order {
  command: string[];
  cwd: string;
  hosts: string[];
  relay?: Relay;
  /** A file to create just before the command starts. */
  started: string;
}

/** Where `drover` commands are sent, to be run outside. */
export interface Relay {
  port: number;
  token: string;
}

/** One line of JSON on a relay's connection. The caller's first has `token`, and bytes are in base64. */
export interface Frame {
  token?: string;
  words?: string[];
  cwd?: string;
  /** Null ends the input. */
  input?: string | null;
  out?: string;
  err?: string;
  status?: number;
}

export function encodeFrame(frame: Frame): string {
  return `${JSON.stringify(frame)}\n`;
}

/** The status that a shell would give. */
export function exitStatusOf(child: ChildProcess): Promise<number> {
  return new Promise((resolve) => {
    child.on('close', (status, signal) => resolve(signal ? 128 + constants.signals[signal] : (status ?? 1)));
    child.on('error', (error: NodeJS.ErrnoException) => {
      console.error(`drover: ${error.message}`);
      resolve(error.code === 'ENOENT' ? 127 : 126);
    });
  });
}
