/** The settings for what lies outside the repository. None of them holds a secret: they name where one is. */

import * as v from 'valibot';
import { commandText, duration, flag, list, oneOf, text, wholeNumber } from '../../platform/text/values.js';

export const NOTICE_KINDS = ['needs_you', 'failed', 'plan_done', 'budget', 'commons'] as const;
export type NoticeKind = (typeof NOTICE_KINDS)[number];

const variable = v.pipe(text, v.regex(/^[A-Za-z_]\w*$/, "a variable's name"));

/** A credential goes over plain HTTP only to this machine. */
export const address = v.pipe(
  text,
  v.check(
    (url) => /^(https:\/\/[^\s/@]+|http:\/\/(localhost|127(\.\d+){3}|\[::1\])(:\d+)?)(\/[^\s?#]*)?$/.test(url),
    'an https URL, or an http one on loopback',
  ),
);

const destination = v.pipe(text, v.regex(/^(https?:\/\/\S+|\$\w+|\[redacted\])$/, 'a URL, or $VARIABLE'));

export const GitHubSchema = v.strictObject({
  repo: v.optional(v.pipe(text, v.regex(/^[\w.-]+\/[\w.-]+$/, 'OWNER/REPO'))),
  api: v.optional(address),
  poll: v.optional(duration, '30s'),
  approvals: v.optional(wholeNumber(0, 10), 1),
  checks: v.optional(list, []),
  protected: v.optional(list, ['protected']),
  webhook: v.optional(
    v.strictObject({
      port: v.optional(wholeNumber(1, 65_535)),
      secret_env: v.optional(variable, 'GITHUB_WEBHOOK_SECRET'),
      label: v.optional(text, 'drover'),
    }),
    {},
  ),
});

export const ChannelSchema = v.strictObject({
  slack: v.optional(destination),
  discord: v.optional(destination),
  webhook: v.optional(destination),
  command: v.optional(commandText),
  on: v.optional(v.pipe(list, v.array(oneOf(NOTICE_KINDS))), [...NOTICE_KINDS]),
});

export const ServiceSchema = v.strictObject({
  url: v.optional(address),
  token_env: v.optional(variable),
  token_command: v.optional(commandText),
  refresh: v.optional(duration, '5m'),
  header: v.optional(v.pipe(text, v.regex(/^[\w-]+$/, "a header's name")), 'Authorization'),
  /** Goes before the credential. Default: `Bearer` in Authorization, and nothing elsewhere. */
  scheme: v.optional(text),
  methods: v.optional(list, ['GET', 'HEAD']),
  paths: v.optional(list, ['/**']),
  /** Variables in which agents get the gateway's address for this service, and their own token. */
  url_as: v.optional(variable),
  token_as: v.optional(variable),
});

export const EnvSchema = v.strictObject({ pass: v.optional(list, []), strict: v.optional(flag, false) });

export type Channel = v.InferOutput<typeof ChannelSchema>;
export type Service = v.InferOutput<typeof ServiceSchema>;

/** The variables that hold drover's own credentials, which nothing that it starts is given. */
export function ownCredentials({
  github,
  notify,
  proxy,
}: {
  github: v.InferOutput<typeof GitHubSchema>;
  notify: Record<string, Channel>;
  proxy: Record<string, Service>;
}): string[] {
  return [
    github.webhook.secret_env,
    ...addressesOf(notify).flatMap((each) => (each.startsWith('$') ? each.slice(1) : [])),
    ...Object.values(proxy).flatMap(({ token_env }) => token_env ?? []),
  ];
}

/** Each is a URL, which is a secret, or the `$VARIABLE` that holds one. */
export function addressesOf(notify: Record<string, Channel>): string[] {
  return Object.values(notify).flatMap(({ slack, discord, webhook }) =>
    [slack ?? [], discord ?? [], webhook ?? []].flat(),
  );
}
