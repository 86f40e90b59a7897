import { skipping } from '../../platform/errors.js';
import { readSignals } from '../work/runs.js';
import { readHeartbeat } from './activity.js';
import { LEAD, listAgents } from './agents.js';

const AWAY_AFTER_MS = 60 * 60_000;

/** The leads that are not stopped and were active within the hour. An unreadable agent record is skipped. */
export function leadsAround(root: string): string[] {
  return listAgents(root, skipping).flatMap(({ name, role, run, joined = '' }) => {
    if (role !== LEAD || (run !== undefined && readSignals(root, run).ended)) return [];
    return Date.now() - Date.parse(readHeartbeat(root, name)?.at ?? joined) < AWAY_AFTER_MS ? [name] : [];
  });
}
