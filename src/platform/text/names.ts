/** No vowels, so that a suffix spells nothing, and no look-alikes. */
const SUFFIX_ALPHABET = '23456789bcdfghjkmnpqrstvwxz';

export function randomSuffix(length = 4): string {
  return Array.from({ length }, () => SUFFIX_ALPHABET[Math.floor(Math.random() * SUFFIX_ALPHABET.length)]).join('');
}

/** Lower-case words joined by hyphens, cut at a word. Empty if the text has no letter or digit. */
export function slugify(text: string, maxLength: number): string {
  const ascii = isAscii(text) ? text : text.normalize('NFKD').replace(/[\u0300-\u036f]/g, '');
  const lower = ascii.toLowerCase().replace(/['’]/g, '');
  const slug = lower.match(/[a-z0-9]+/g)?.join('-') ?? '';
  if (slug.length <= maxLength) return slug;

  const cut = slug.lastIndexOf('-', maxLength);
  return slug.slice(0, cut > 0 ? cut : maxLength);
}

/** Whether a name can stand as it is in a path, a git ref and a shell word. */
export function isSafeName(name: string): boolean {
  return /^[A-Za-z0-9][\w.-]{0,119}$/.test(name) && !/\.\.|\.$|\.lock$/.test(name);
}

export const SAFE_NAME_RULE = 'letters, digits, ".", "_" and "-", beginning with a letter or digit, 120 at most';

/** The name itself if it is safe; otherwise a safe one that is always the same for it. */
export function toSafeName(name: string): string {
  if (isSafeName(name)) return name;
  return [slugify(name, 40), shortHash(name)].filter(Boolean).join('-');
}

/** The FNV-1a hash. It tells ordinary texts apart, but is not secure against an attacker. */
export function shortHash(text: string): string {
  let hash = 0x811c9dc5;
  for (const byte of Buffer.from(text)) hash = Math.imul(hash ^ byte, 0x01000193);
  return (hash >>> 0).toString(36);
}

function isAscii(text: string): boolean {
  return Buffer.byteLength(text) === text.length;
}

/** Orders by code unit, the same in every locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** "a, b, c and 4 more". */
export function listSome(items: string[], most = 5): string {
  const more = items.length > most ? ` and ${items.length - most} more` : '';
  return items.slice(0, most).join(', ') + more;
}
