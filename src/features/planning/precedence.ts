/** Which tasks come before which, directly or not, as one row of bits for each. */

export interface Precedence {
  /** The task ids, each after all of its needs. */
  order: string[];
  rank: (id: string) => number;
  follows: (later: number, earlier: number) => boolean;
  /** Records that `later` waits for `earlier`. Call it for each task in `order`, and again for any added need. */
  join: (later: number, earlier: number) => void;
}

export function precedenceOf(order: string[]): Precedence {
  const ranks = new Map(order.map((id, index) => [id, index]));
  const rows = order.map((_, index) => new Uint32Array((index >> 5) + 1));

  return {
    order,
    rank: (id) => ranks.get(id) ?? -1,
    follows: (later, earlier) => (((rows[later]?.[earlier >> 5] ?? 0) >>> (earlier & 31)) & 1) === 1,
    join: (later, earlier) => {
      const [row, from] = [rows[later], rows[earlier]];
      if (!row || !from || earlier >= later) return;
      for (let word = 0; word < from.length; word++) row[word] = (row[word] ?? 0) | (from[word] ?? 0);
      row[earlier >> 5] = (row[earlier >> 5] ?? 0) | (1 << (earlier & 31));
    },
  };
}
