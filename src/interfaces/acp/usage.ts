/** What an agent has used. The stable protocol has only a cost, so tokens are read from the forms that agents add. */

import type { SessionUpdate } from '@agentclientprotocol/sdk';
import type { Usage } from '../../records/work/runs.js';

interface Tokens {
  inputTokens?: number;
  outputTokens?: number;
}

interface Response {
  usage?: Tokens;
  _meta?: { quota?: { token_count?: Usage } };
}

/** Each function gives what is new in a message. */
export interface Meter {
  ofUpdate: (update: SessionUpdate) => Usage | undefined;
  ofTurn: (response: unknown) => Usage | undefined;
}

export function startMeter(usedBefore: Usage): Meter {
  const totals = { ...usedBefore };
  let countsEachRequest = false;

  /** A total is the whole session's, unless it has fallen because the agent counts from nothing again. */
  const growth = (key: 'cost_usd' | 'input_tokens' | 'output_tokens', total = 0): number => {
    const before = totals[key] ?? 0;
    totals[key] = total;
    return total < before ? total : total - before;
  };

  return {
    ofUpdate: (update) => {
      if (update.sessionUpdate === 'usage_update')
        return update.cost?.currency === 'USD' ? { cost_usd: growth('cost_usd', update.cost.amount) } : undefined;

      const tokens = ('_meta' in update && update._meta?.usage) as Tokens | undefined;
      countsEachRequest ||= Boolean(tokens);
      return tokens ? { input_tokens: tokens.inputTokens, output_tokens: tokens.outputTokens } : undefined;
    },
    ofTurn: (response) => {
      const { usage, _meta } = Object(response) as Response;
      if (countsEachRequest) return undefined;
      if (!usage) return _meta?.quota?.token_count;
      return {
        input_tokens: growth('input_tokens', usage.inputTokens),
        output_tokens: growth('output_tokens', usage.outputTokens),
      };
    },
  };
}
