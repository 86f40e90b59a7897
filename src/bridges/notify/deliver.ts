/** Sends the events that are new since last time. A failure is logged, and fails nothing. */

import { basename } from 'node:path';
import { execa } from 'execa';
import { withLock } from '../../platform/disk/lock.js';
import { fetchWithProxy } from '../../platform/http.js';
import { neutralEnvironment } from '../../platform/process/shell.js';
import { oneLine } from '../../platform/text/terminal.js';
import { sleep } from '../../platform/time.js';
import type { Channel } from '../../records/config/services.js';
import type { Cursor } from '../../records/events/events.js';
import { loadCursor, readNewEvents, record, saveCursor } from '../../records/events/events.js';
import { DROVER, lockPath } from '../../records/project.js';
import type { Notice } from './notices.js';
import { noticeOf, payloadFor } from './notices.js';

const TIMEOUT_MS = 10_000;
const MOST_NOTICES = 50;
const SERVICES = ['slack', 'discord', 'webhook', 'command'] as const;

/** `from` is where to begin if nothing has ever been sent. */
export function deliverNotices(root: string, channels: Record<string, Channel>, from: Cursor): Promise<void> {
  return withLock(lockPath(root, 'notify'), async () => {
    const cursor = loadCursor(root, 'notified') ?? new Map(from);
    const notices = readNewEvents(root, cursor).flatMap((event) => noticeOf(event) ?? []);

    await Promise.all(
      Object.entries(channels).map(async ([name, channel]) => {
        const wanted = notices.filter(({ kind }) => channel.on.includes(kind)).slice(-MOST_NOTICES);
        if (wanted.length === 0) return;

        for (const service of SERVICES) {
          await send(root, service, channel[service], wanted).catch((error) => {
            const text = `could not notify ${name}: ${oneLine(reasonOf(error), 200)}`;
            record({ root, actor: DROVER }, { type: 'notify.failed', text });
          });
        }
      }),
    );
    saveCursor(root, 'notified', cursor);
  }).catch(() => {});
}

async function send(
  root: string,
  service: (typeof SERVICES)[number],
  target: string | undefined,
  notices: Notice[],
): Promise<void> {
  if (target === undefined) return;

  const body = JSON.stringify(payloadFor(service === 'command' ? 'webhook' : service, basename(root), notices));
  if (service === 'command') {
    const env = { ...neutralEnvironment(), DROVER_NOTICE: notices.map(({ text }) => text).join('\n') };
    const { failed, exitCode } = await execa('/bin/sh', ['-c', target], {
      cwd: root,
      env,
      extendEnv: false,
      input: body,
      timeout: TIMEOUT_MS,
      stdout: 'ignore',
      stderr: 'ignore',
      reject: false,
    });
    const outcome = exitCode === undefined ? 'did not end in time' : `exited with status ${exitCode}`;
    if (failed) throw new Error(`the command ${outcome}`);
    return;
  }

  const url = target.startsWith('$') ? process.env[target.slice(1)] : target;
  if (!url || !URL.canParse(url))
    throw new Error(`${target.startsWith('$') ? target : 'its address'} is not set to a URL`);
  for (let tries = 1; ; tries++) {
    const response = await fetchWithProxy(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch((error) => (tries > 1 ? Promise.reject(error) : Response.error()));
    await response.body?.cancel();
    if (response.ok) return;

    const waitMs = Number(response.headers.get('retry-after') ?? 1) * 1000;
    const isTemporary = response.type === 'error' || response.status === 429 || response.status >= 500;
    if (tries > 1 || !isTemporary || !(waitMs <= TIMEOUT_MS)) throw new Error(`it answered ${response.status}`);
    await sleep(waitMs);
  }
}

/** The address is a secret, so only the code of a network error is given. */
function reasonOf(error: Error): string {
  return error.cause ? String(Object(error.cause).code ?? 'it cannot be reached') : error.message;
}
