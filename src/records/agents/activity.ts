/** Records agents' activity: every hook call, and every command that changes something. */

import { readCache, writeCache } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { isRecord } from '../../platform/text/values.js';
import { isoTime } from '../../platform/time.js';
import { renewClaims } from '../claims/claims.js';
import { type Context, DROVER, HUMAN, livePath } from '../project.js';
import { agentExists, updateAgent } from './agents.js';

export interface Heartbeat {
  at: string;
  /** Agent names are reused, so a heartbeat counts only for the run that wrote it. */
  run?: string;
  /** The hook event or command. */
  doing: string;
}

/** Writes a heartbeat and renews the actor's leases. An agent's first activity registers it for mail. */
export async function noteActivity(context: Context, doing: string, run: string | undefined): Promise<void> {
  const { root, actor } = context;
  if (actor !== HUMAN && actor !== DROVER) {
    writeCache(heartbeatPath(root, actor), { at: isoTime(), run, doing });
    if (!agentExists(root, actor)) await updateAgent(root, actor, {});
  }

  // A broken registry is reported by whatever needs it. It must not fail a command that has done its work.
  await renewClaims(context).catch((error) => {
    if (!(error instanceof DroverError)) throw error;
  });
}

export function readHeartbeat(root: string, agent: string): Heartbeat | undefined {
  const beat = readCache(heartbeatPath(root, agent));
  return isRecord(beat) && typeof beat.at === 'string' ? (beat as unknown as Heartbeat) : undefined;
}

function heartbeatPath(root: string, agent: string): string {
  return livePath(root, 'heartbeats', `${agent}.json`);
}
