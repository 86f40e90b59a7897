/** Dates that cannot be read one at a time, or are not in English. */

import type { Item } from './item.js';
import { textOf } from './item.js';

const NUMERIC_DATE = /^(\d\d?)[/-](\d\d?)[/-](\d{4})(?!\d)/;
/** How French, German, Spanish and Portuguese begin the names of the months, where English differs. */
const MONTHS = Object.entries({
  jan: /^ene/,
  feb: /^f[ée]v/,
  mar: /^m(är|rz)/,
  apr: /^a[vb]r/,
  may: /^mai/,
  jun: /^juin/,
  jul: /^juil/,
  aug: /^a(go|oû)/,
  sep: /^set/,
  oct: /^o[ku]t/,
  dec: /^d(éc|ez|ic)/,
});

/** Rewrites each `created` for `parseTime`. One `25/04/2026` shows that `04/05/2026` has its day first too. */
export function settleDates(items: Item[]): void {
  const dates = items.map(({ created }) => NUMERIC_DATE.exec(textOf(created) ?? ''));
  const [isDayFirst, isMonthFirst] = [1, 2].map((part) => dates.some((date) => Number(date?.[part]) > 12));

  for (const item of items) {
    const typed = textOf(item.created)?.replace(/(?<=^\d\d?\W{1,2})\p{L}+/u, inEnglish);
    const settled = typed?.replace(NUMERIC_DATE, isDayFirst ? '$3-$2-$1' : '$3-$1-$2');
    item.created = isDayFirst === isMonthFirst ? typed : settled;
  }
}

function inEnglish(month: string): string {
  return MONTHS.find(([, start]) => start.test(month.toLowerCase()))?.[0] ?? month;
}
