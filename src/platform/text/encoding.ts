import { isUtf8 } from 'node:buffer';
import { DroverError } from '../errors.js';

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252';

/** Decoded text with its line ends as they were, and what it takes to write the same bytes again. */
export interface Text {
  text: string;
  encoding: Encoding;
  bom: boolean;
}

/** Bytes 0x80 to 0x9f. Node 20's TextDecoder reads them as Latin-1, which loses the quotes and dashes. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
/** UTF-8 among other bytes, or a whole word beyond ASCII, as in Cyrillic and East Asian code pages. */
const NOT_WINDOWS_1252 = /\xc3[\xa0-\xbf]|\xe2\x80|^\xef\xbb\xbf|(?=[\x80-\xff]{0,3}[\xc0-\xff])[\x80-\xff]{4}/;
/** A character of Shift-JIS. Its second byte is often ASCII, so its words need not show a run of high bytes. */
const SHIFT_JIS_CHARACTER = /[\x81-\x9f\xe0-\xea][\x40-\x7e\x80-\xfc]/g;
/** Bytes that could be a word in Shift-JIS, but are Western punctuation and letters, as in “I’m or šaš. */
const WESTERN = /^(?:[\x84\x85\x8a\x8c\x8e\x91-\x97\x9a\x9c\x9e][A-Za-z\x85\x91-\x97])+$/;
const BOM = '\ufeff';

export function decode(bytes: Buffer): Text {
  const encoding = detectEncoding(bytes);
  const raw = decodeAs(bytes, encoding);
  if (raw.includes('\0') || (encoding.startsWith('utf-16') && bytes.length % 2 === 1)) {
    throw new DroverError('invalid', 'not text in UTF-8, UTF-16 or Windows-1252', 'Save the file as UTF-8.', {
      line: 1,
    });
  }

  const mismatch = encoding === 'windows-1252' && findOtherCodePage(bytes.toString('latin1'));
  if (mismatch) {
    const line = splitLines(raw.slice(0, mismatch.index)).length;
    const reason = 'mixes encodings, or is in a code page other than Windows-1252, such as Shift-JIS';
    throw new DroverError('invalid', reason, 'Save the file as UTF-8.', { line });
  }

  const bom = raw.startsWith(BOM);
  return { text: bom ? raw.slice(1) : raw, encoding, bom };
}

/** Text that Windows-1252 cannot hold is written as UTF-8, since losing a character is worse. */
export function encode({ text, encoding, bom }: Text): Buffer {
  const marked = bom ? BOM + text : text;
  if (encoding === 'utf-16le') return Buffer.from(marked, 'utf16le');
  if (encoding === 'utf-16be') return Buffer.from(marked, 'utf16le').swap16();
  if (encoding === 'utf-8') return Buffer.from(marked);

  const narrowed = text.replace(/[\u0100-\uffff]/g, (character) => {
    const index = WINDOWS_1252.indexOf(character);
    return index < 0 ? character : String.fromCharCode(0x80 + index);
  });
  const bytes = Buffer.from(narrowed, 'latin1');
  const readsBack = !findOtherCodePage(narrowed) && decodeAs(bytes, detectEncoding(bytes)) === text;
  return readsBack ? bytes : Buffer.from(text);
}

/** The line end that a text uses. */
export function lineEndOf(text: string): string {
  return /\r\n|\r|\n/.exec(text)?.[0] ?? '\n';
}

export function splitLines(text: string): string[] {
  return text.split(text.includes('\r') ? /\r\n|\r|\n/ : '\n');
}

export function withLineEnds(text: string, lineEnd: string): string {
  return splitLines(text).join(lineEnd);
}

export function refuseConflictMarkers(text: string): void {
  const marker = text.includes('<<<<<<<') && /^<{7} .*[\r\n][\s\S]*?^={7}\s*$/m.exec(text);
  if (!marker) return;

  const line = splitLines(text.slice(0, marker.index)).length;
  throw new DroverError('invalid', 'has git conflict markers', 'Keep one side and delete the marker lines.', { line });
}

/** Finds a sign that these bytes, given as Latin-1, are not Windows-1252. */
function findOtherCodePage(bytes: string): RegExpExecArray | undefined {
  const sign = NOT_WINDOWS_1252.exec(bytes) ?? /[\x81\x8d\x8f\x90\x9d]/.exec(bytes);
  if (sign) return sign;

  // Shift-JIS has no other high bytes but its half-width kana.
  if (/[\x80-\xa0\xe0-\xff]/.test(bytes.replace(SHIFT_JIS_CHARACTER, ''))) return undefined;
  const words = bytes.matchAll(/(?:[\x81-\x9f][\x40-\x7e\x80-\xfc]){2,}|[\x83\x88][\x40-\x7e\x80-\xfc]/g);
  return [...words].find(([word]) => !WESTERN.test(word));
}

function detectEncoding(bytes: Buffer): Encoding {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== undefined)) return 'utf-16be';
  return isUtf8(bytes) ? 'utf-8' : 'windows-1252';
}

function decodeAs(bytes: Buffer, encoding: Encoding): string {
  if (encoding === 'utf-8') return bytes.toString('utf8');
  if (encoding === 'utf-16le') return bytes.toString('utf16le');
  if (encoding === 'utf-16be')
    return Buffer.from(bytes.subarray(0, bytes.length & ~1))
      .swap16()
      .toString('utf16le');
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80));
}
