/** Recognises credentials by their shape. This catches accidents; a secret with no known shape or name is missed. */

import { existsSync } from 'node:fs';

export const REDACTED = '[redacted]';

/** Shapes that are nearly always a real credential. */
const SHAPES: Record<string, RegExp> = {
  'private key': /-----BEGIN [A-Z ]{0,30}PRIVATE KEY(?: BLOCK)?-----[\s\S]*?(?:-----END [A-Z ]{0,40}-----|$)/g,
  'AWS access key': /\b(?:AKIA|ASIA)[A-Z0-9]{16}\b/g,
  'GitHub token': /\b(?:gh[pousr]_[A-Za-z0-9]{20,}|github_pat_\w{20,})/g,
  'GitLab token': /\bglpat-[\w-]{20,}/g,
  'API key':
    /\b(?:sk-(?=[\w-]{0,200}\d)[\w-]{20,}|sk-ant-[\w-]{10,}|[sr]k_(?:live|test)_[A-Za-z0-9]{16,}|AIza[\w-]{35}|npm_[A-Za-z0-9]{36}|hf_[A-Za-z0-9]{30,})/g,
  'Slack token': /\bxox[a-z]-[\w-]{10,}|https:\/\/hooks\.slack\.com\/services\/[\w/]+/g,
  'Discord webhook': /https:\/\/discord(?:app)?\.com\/api\/webhooks\/\d+\/[\w-]+/g,
  'signed token': /\beyJ[\w-]{8,2000}\.[\w-]{8,}\.[\w-]{8,}/g,
};

/** Contexts in which any value is likely to be a credential. Redaction keeps the first group. */
const SETTINGS = [
  /(\b[a-z][a-z0-9+.-]{0,20}:\/\/[^\s:/@]{0,200}:)[^\s/@]{1,500}(?=@)/gi,
  /(\b(?:Bearer|Authorization: *(?:Basic|token)) +)(?=\S{0,200}[\d=])[\w.~+/=-]{12,}/gi,
  /((?:password|passwd|secret|token|(?:api|access|private|secret)[_-]?key)["']?(?:=| = *["']|: *["']|(?: = |: +)(?=\S{0,200}\d))["']?)(?![$<[{(=])[^\s"',;]{6,}/gi,
];

export const GITHUB_TOKEN_VARIABLES = ['GH_TOKEN', 'GITHUB_TOKEN', 'GH_ENTERPRISE_TOKEN', 'GITHUB_ENTERPRISE_TOKEN'];

const SECRET_NAME =
  /TOKEN(?!S|IZ)|SECRET|PASSW(OR)?D|PASSPHRASE|CREDENTIAL|APIKEY|(^|_)(PASS|KEY|PAT|AUTH|DSN|WEBHOOK|COOKIE)(_|$)|._PWD$/i;
/** A quick first test: every shape contains one of these markers, and most texts contain none. */
const SHAPE_MARKER = /-----BEGIN|A[KS]IA|gh._|github_pat|glpat|sk-|k_(live|test)|AIza|npm_|hf_|xox|hooks|eyJ/;
const LOGIN_IN_URL = /:\/\/([^\s:/@]*:[^\s/@]+)@/;
const SHORTEST_SECRET = 8;

let known: Set<string> | undefined;

export function isSecretVariable(name: string, value: string): boolean {
  if (name.startsWith('GIT_CONFIG_')) return false;
  return (
    SECRET_NAME.test(name) || LOGIN_IN_URL.test(value) || (SHAPE_MARKER.test(value) && secretKindIn(value).length > 0)
  );
}

/** Adds a value to redact, unless it is the path of a secret: it starts with `~/` or with a folder that exists. */
export function rememberSecret(value: string | undefined): void {
  if (!value || value.length < SHORTEST_SECRET) return;
  const top = /^\/[^/]+/.exec(value)?.[0];
  if (!value.startsWith('~/') && !(top && existsSync(top))) knownSecrets().add(value);
}

function knownSecrets(): Set<string> {
  if (known) return known;
  known = new Set();
  for (const [name, value = ''] of Object.entries(process.env)) {
    if (SECRET_NAME.test(name) && !name.startsWith('GIT_CONFIG_')) rememberSecret(value);
    rememberSecret(LOGIN_IN_URL.exec(value)?.[1]);
  }
  return known;
}

/** Redacts what is certainly a secret: a known shape, or the value of one of this process's own secrets. */
export function redact(text: string): string {
  let rest = text;
  for (const secret of knownSecrets()) rest = rest.replaceAll(secret, REDACTED);
  return SHAPE_MARKER.test(rest)
    ? Object.values(SHAPES).reduce((left, shape) => left.replace(shape, REDACTED), rest)
    : rest;
}

/** Like `redact`, but also redacts values whose context suggests a secret, such as `password=...`. */
export function scrubSecrets(text: string): string {
  return SETTINGS.reduce((rest, setting) => rest.replace(setting, `$1${REDACTED}`), redact(text));
}

/** The kinds of secret in a line. Uses only certain shapes, since people switch off a gate that gives false alarms. */
export function secretKindIn(line: string): string[] {
  return Object.entries(SHAPES).flatMap(([kind, shape]) => (line.search(shape) >= 0 ? [kind] : []));
}
