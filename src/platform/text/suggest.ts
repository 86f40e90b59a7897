/** The candidate that `word` is most likely a typo of. */
export function nearest(word: string, candidates: Iterable<string>, maxDistance?: number): string | undefined {
  let limit = maxDistance ?? Math.min(3, Math.max(1, Math.floor(word.length / 3)));
  let best: string | undefined;

  for (const candidate of candidates) {
    if (Math.abs(candidate.length - word.length) > limit) continue;

    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase());
    if (distance <= limit) {
      best = candidate;
      limit = distance - 1;
    }
  }
  return best;
}

/** "Did you mean …? " or nothing, to put before a hint. */
export function didYouMean(word: string, candidates: readonly string[]): string {
  const guess = nearest(word, candidates) ?? candidates.find((candidate) => word !== '' && candidate.startsWith(word));
  return guess === undefined ? '' : `Did you mean ${guess}? `;
}

/** Insertions, deletions, substitutions and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, column) => column);

  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const substitution = (previous[j - 1] ?? 0) + Number(a[i - 1] !== b[j - 1]);
      const best = Math.min((previous[j] ?? 0) + 1, (row[j - 1] ?? 0) + 1, substitution);
      row.push(isSwap ? Math.min(best, (older[j - 2] ?? 0) + 1) : best);
    }
    [older, previous] = [previous, row];
  }
  return previous[b.length] ?? 0;
}
