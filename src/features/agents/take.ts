import { takeNext, takeTask } from '../../engine/lifecycle/taking.js';
import { readConfig } from '../../records/config/config.js';
import type { Context } from '../../records/project.js';
import { operation } from '../plugged-in.js';

/** Takes the task, or with no id the best one, and gives its id. Other machines may be reaching for it too. */
export function takeAnywhere(context: Context, id: string | undefined, within?: string): Promise<string> {
  const take = (chosen: string): Promise<string> => takeTask(context, chosen).then(() => chosen);
  if (readConfig(context.root).remote !== undefined) return operation('withLease')(context, { id, within }, take);
  return id === undefined ? takeNext(context, within) : take(id);
}
