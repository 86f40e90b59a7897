/** Reads the sandbox library's reports. On Linux it reports each attempt to write outside, even one that needs no right. */

import { existsSync } from 'node:fs';
import { type Blocked, writableFor } from '../../engine/sandbox/blocked.js';

/** What programs try to write in passing, and do well without. */
const UNNEEDED = /^\/(dev|proc|sys)\/|\/__pycache__(\/|$)|\/packed-refs\.lock$|\/\.claude\.json/;

export function blockedBy(report: string): Blocked | undefined {
  const [, operation = '', subject = ''] = /deny(?:\(\d+\))? (\S+) (.*)/.exec(report) ?? [];
  if (operation === 'network-outbound') {
    const host = /^[\w.-]+:\d+/.exec(subject)?.[0].replace(/:(80|443)$/, '');
    return host === undefined ? undefined : { key: 'hosts', subject: host };
  }

  const isFolder = operation.startsWith('mkdir');
  const isNeedless = isFolder ? existsSync(subject) : /^(unlink|rmdir)/.test(operation) && !existsSync(subject);
  if (!subject.startsWith('/') || UNNEEDED.test(subject) || isNeedless) return undefined;
  if (operation.startsWith('file-read')) return { key: 'read', subject };
  return { key: 'write', subject, entry: writableFor(subject, isFolder) };
}
