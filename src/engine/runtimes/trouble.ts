/** Tells a provider's trouble from a task's own failure: by the error's status where there is one, and else by its words. */

import { oneLine } from '../../platform/text/terminal.js';
import { resetIn } from './reset-time.js';
import type { Trouble } from './runtime.js';

export interface ApiError {
  text: string;
  /** The HTTP status. */
  status?: number;
  /** When the limit ends. */
  reset?: string;
}

const LOGIN =
  /\b40[13]\b|not logged in|\/login|unauthori[sz]ed|unauthenticated|authentication.failed|invalid.{0,3}api.key|api.key.not.valid|set an auth method|(sign|log) in again|token (could not be refreshed|has expired)|upgrade to plus:/i;
const CREDIT =
  /credit balance|billing.error|insufficient.(quota|credits|balance)|out of credits|spend(ing)? (cap|limit)|quota exceeded\. check your plan/i;
const LIMIT =
  /\b429\b|rate.?limit|usage limit|hit your .{0,20}limit|limit reached|too many requests|resource.exhausted|quota exceeded/i;
const OUTAGE =
  /(^|(status|error|http|code)\W{1,3})5\d\d\b|overloaded|at capacity|capacity is unavailable|high demand|server.error|bad gateway|service unavailable|gateway time|stream disconnected|connection (error|failed|refused|reset|closed|lost)|(unable to|cannot|can't) (connect|reach)|error sending request|fetch failed|socket hang up|request timed out|\bE(CONN[A-Z]+|TIMEDOUT|NOTFOUND|AI_AGAIN|NETUNREACH)\b/i;

type Cause = 'credit' | 'limit' | 'login' | 'outage';

export function troubleIn(program: string, howToLogIn: string, error: ApiError): Trouble | undefined {
  const summary = (problem: string): string => `${program} ${problem}: ${oneLine(error.text, 300)}`;

  switch (causeOf(error)) {
    case 'credit':
      return { kind: 'unavailable', summary: summary('is out of credit'), hint: 'Add credit to the account.' };
    case 'login':
      return { kind: 'unavailable', summary: summary('has a login problem'), hint: howToLogIn };
    case 'limit':
      return rateLimit(summary('is rate limited'), error);
    case 'outage':
      return { kind: 'limited', summary: summary('cannot reach its model'), hint: 'Wait until the service is back.' };
    default:
      return undefined;
  }
}

export function rateLimit(summary: string, { text, reset = resetIn(text, Date.now()) }: ApiError): Trouble {
  return { kind: 'limited', summary, hint: 'Wait for the limit to reset.', reset };
}

function causeOf({ text, status, reset }: ApiError): Cause | undefined {
  if (reset !== undefined) return 'limit';
  // Providers report spent credit with a status of 400, 402, 403 or 429.
  if (status === 402 || CREDIT.test(text)) return 'credit';
  if (status === 429) return 'limit';
  if (status === 401 || status === 403) return 'login';
  if (status !== undefined && (status >= 500 || status === 408)) return 'outage';
  // Any other status refuses this one request, unless it is for a limit that the account's owner has set.
  if (status !== undefined) return /usage limit/i.test(text) ? 'limit' : undefined;
  return LIMIT.test(text) ? 'limit' : LOGIN.test(text) ? 'login' : OUTAGE.test(text) ? 'outage' : undefined;
}
