/** Recognises credentials by their shape. It catches accidents; a secret with no telling shape or name passes. */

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

/** Places in which any value is likely to be one. The first group stays. */
const SETTINGS = [
  /(\b[a-z][a-z0-9+.-]{0,20}:\/\/[^\s:/@]{0,200}:)[^\s/@]{1,500}(?=@)/gi,
  /(\b(?:Bearer|Authorization: *(?:Basic|token)) +)(?=\S{0,200}[\d=])[\w.~+/=-]{12,}/gi,
  /((?:password|passwd|secret|token|(?:api|access|private|secret)[_-]?key)["']?(?:=| = *["']|: *["']|(?: = |: +)(?=\S{0,200}\d))["']?)(?![$<[{(=])[^\s"',;]{6,}/gi,
];

export const GITHUB_TOKEN_VARIABLES = ['GH_TOKEN', 'GITHUB_TOKEN', 'GH_ENTERPRISE_TOKEN', 'GITHUB_ENTERPRISE_TOKEN'];

const SECRET_NAME =
  /TOKEN(?!S|IZ)|SECRET|PASSW(OR)?D|PASSPHRASE|CREDENTIAL|APIKEY|(^|_)(PASS|KEY|PAT|AUTH|DSN|WEBHOOK|COOKIE)(_|$)|._PWD$/i;
/** Every shape has one of these in it. Most texts have none, and are spared the rest. */
const TELLTALE = /-----BEGIN|A[KS]IA|gh._|github_pat|glpat|sk-|k_(live|test)|AIza|npm_|hf_|xox|hooks|eyJ/;
const LOGIN_IN_URL = /:\/\/([^\s:/@]*:[^\s/@]+)@/;
const SHORTEST_SECRET = 8;

let known: Set<string> | undefined;

export function isSecretVariable(name: string, value: string): boolean {
  if (name.startsWith('GIT_CONFIG_')) return false;
  return SECRET_NAME.test(name) || LOGIN_IN_URL.test(value) || (TELLTALE.test(value) && secretKindIn(value).length > 0);
}

/** A variable may only say where the secret is. A key can begin with a slash too, but not with a folder that exists. */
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

/** Takes out what is surely a secret: a telling shape, or the value of one of this process's own. */
export function redact(text: string): string {
  let rest = text;
  for (const secret of knownSecrets()) rest = rest.replaceAll(secret, REDACTED);
  return TELLTALE.test(rest)
    ? Object.values(SHAPES).reduce((left, shape) => left.replace(shape, REDACTED), rest)
    : rest;
}

/** Also takes out what is likely to be one, from where it stands. */
export function scrubSecrets(text: string): string {
  return SETTINGS.reduce((rest, setting) => rest.replace(setting, `$1${REDACTED}`), redact(text));
}

/** Only the sure shapes, since a gate that cries wolf gets switched off. */
export function secretKindIn(line: string): string[] {
  return Object.entries(SHAPES).flatMap(([kind, shape]) => (line.search(shape) >= 0 ? [kind] : []));
}
