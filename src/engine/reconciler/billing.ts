/** Warns before a run bills an API key, where the user would expect a subscription to pay. */

import { unique } from '../../platform/text/lists.js';
import type { Config } from '../../records/config/schema.js';
import { AGENT_RUNTIMES, runtimeIn, withFallbacks } from '../runtimes/registry.js';
import { accountOf } from '../worktrees/variables.js';

/** `inUse` gives the runtimes that have work, and is asked only if some runtime would be billed so. */
export function billingWarnings(root: string, config: Config, inUse: () => string[]): string[] {
  const keys = unique([...AGENT_RUNTIMES.keys(), ...Object.keys(config.runtimes)]).flatMap((name) => {
    const key = runtimeIn(config, name).overridingKey?.(accountOf(root, config, name, process.env));
    return key === undefined ? [] : [{ name, key }];
  });
  const used = keys.length > 0 ? inUse().flatMap((name) => withFallbacks(config, name)) : [];

  return keys
    .filter(({ name }) => used.includes(name))
    .map(({ name, key }) => {
      const cure = `drover config set runtimes.${name}.variables '{${key}: ""}'`;
      return `warns that ${name} will bill the API key in ${key}, and not your subscription. To use the subscription, unset it, or: \`${cure}\``;
    });
}
