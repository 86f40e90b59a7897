/** Recognises credentials by their shape. It catches accidents; a secret with no telling shape or name passes. */

const REDACTED = '[redacted]';

/** Shapes that are nearly always a real credential. */
const SHAPES: Record<string, RegExp> = {
  'private key': /-----BEGIN [A-Z ]{0,30}PRIVATE KEY(?: BLOCK)?-----[\s\S]*?(?:-----END [A-Z ]{0,40}-----|$)/g,
  'AWS access key': /\b(?:AKIA|ASIA)[A-Z0-9]{16}\b/g,
  'GitHub token': /\b(?:gh[pousr]_[A-Za-z0-9]{20,}|github_pat_\w{20,})/g,
  'GitLab token': /\bglpat-[\w-]{20,}/g,
  'API key':
    /\b(?:sk-(?=[\w-]{0,200}\d)[\w-]{20,}|sk-ant-[\w-]{10,}|[sr]k_(?:live|test)_[A-Za-z0-9]{16,}|AIza[\w-]{35}|npm_[A-Za-z0-9]{36}|hf_[A-Za-z0-9]{30,})/g,
  'Slack token': /\bxox[a-z]-[\w-]{10,}|https:\/\/hooks\.slack\.com\/services\/[\w/]+/g,
  'signed token': /\beyJ[\w-]{8,2000}\.[\w-]{8,}\.[\w-]{8,}/g,
};

/** Places in which any value is likely to be one. The first group stays. */
const SETTINGS = [
  /(\b[a-z][a-z0-9+.-]{0,20}:\/\/[^\s:/@]{0,200}:)[^\s/@]{1,500}(?=@)/gi,
  /(\b(?:Bearer|Authorization: *(?:Basic|token)) +)(?=\S{0,200}[\d=])[\w.~+/=-]{12,}/gi,
  /((?:password|passwd|secret|token|(?:api|access|private|secret)[_-]?key)["']?(?:=| = *["']|: *["']|(?: = |: +)(?=\S{0,200}\d))["']?)(?![$<[{(=])[^\s"',;]{6,}/gi,
];

export function scrubSecrets(text: string): string {
  const shaped = Object.values(SHAPES).reduce((rest, shape) => rest.replace(shape, REDACTED), text);
  return SETTINGS.reduce((rest, setting) => rest.replace(setting, `$1${REDACTED}`), shaped);
}

/** Only the sure shapes, since a gate that cries wolf gets switched off. */
export function secretKindIn(line: string): string[] {
  return Object.entries(SHAPES).flatMap(([kind, shape]) => (line.search(shape) >= 0 ? [kind] : []));
}
