// What the engine's rules mean for plain arrays. Nothing here is shared with the engine.

/** The keys of one pipeline come from one family. Each has keys that are nearly alike, and ones that are equal. */
export const KEY_FAMILIES = {
  numbers: [0, -0, 1, 2, 3, 17, 64, 1000, -1, -7, 2 ** 31, 2 ** 32 + 1, 0.5, 1 + 2 ** -40, -0.5, Infinity, Number.NaN],
  strings: [
    ...['', '\0', 'a', 'a\0', '\0a', 'aa', 'aš', 'ša', 'ab', 'ba', 'é', '😀', '\uffff', 'abcd', 'abcde', 'abce'],
    ...['elevenchars', 'elevenchart', 'flevenchars', 'twelve chars', 'uwelve chars', 'twelve chart'],
    ...['a', 'b'].map(end => 'long'.repeat(40) + end),
  ],
  tuples: [[], [0], [0, 'a'], [-0, 'a'], [0, 'b'], [1], [1, 'a'], [1, 'a', 0], [10, ''], [2, 'aš'], [2, 'aa'], [null]],
  dates: [0, 1, -1, 86_400_000, 2 ** 40, 2 ** 40 + 1].map(ms => new Date(ms)),
  ids: Array.from({ length: 90 }, (_, at) => at * 3),
  /** These have no order. */
  mixed: [1, '1', 1n, true, 'true', null, undefined, [1], ['1'], { a: 1, b: 2 }, { b: 2, a: 1 }, { a: 1 }, new Date(1)],
};

/** A text that is the same for equal values, and for no others. */
export function textOf(value) {
  if (Array.isArray(value)) return `[${value.map(textOf)}]`;
  if (value instanceof Date) return `date ${value.getTime()}`;
  if (value instanceof Map) return `map ${[...value].map(textOf).sort()}`;
  if (typeof value === 'object' && value !== null) return `{${Object.entries(value).map(textOf).sort()}}`;
  return typeof value === 'string' ? JSON.stringify(value) : `${typeof value} ${value}`;
}

/** Any value as a short word, which changes with the order of its parts. */
export function wordOf(value) {
  let hash = 7;
  for (const char of textOf(value)) hash = (hash * 31 + char.codePointAt(0)) % 46_649;
  return hash.toString(36);
}

export const numberOf = word => Number.parseInt(word, 36);

export function compare(a, b) {
  if (a === null || b === null) return Number(b === null) - Number(a === null);
  if (Array.isArray(a)) {
    const orders = a.slice(0, b.length).map((item, at) => compare(item, b[at]));
    return orders.find(order => order !== 0) ?? a.length - b.length;
  }
  return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

export const sortedBy = (rows, keyOf, ascending = true) =>
  rows.toSorted((a, b) => (ascending ? 1 : -1) * compare(keyOf(a), keyOf(b)));

/** For each key of any side, its values on each side, in order. */
export function cogrouped(...sides) {
  const groups = new Map();
  for (const [side, pairs] of sides.entries()) {
    for (const [key, value] of pairs) {
      if (!groups.has(textOf(key))) groups.set(textOf(key), [key, sides.map(() => [])]);
      groups.get(textOf(key))[1][side].push(value);
    }
  }
  return [...groups.values()];
}

export const grouped = pairs => cogrouped(pairs).map(([key, [values]]) => [key, values]);

export function joined(left, right, { keepLeft = false, keepRight = false }) {
  const orMissing = (values, keeps) => (values.length === 0 && keeps ? [undefined] : values);
  return cogrouped(left, right).flatMap(([key, [ours, theirs]]) =>
    orMissing(ours, keepRight).flatMap(a => orMissing(theirs, keepLeft).map(b => [key, [a, b]])),
  );
}

export const distinct = rows => grouped(rows.map(row => [row, 0])).map(([row]) => row);

export function without(rows, others, idOf) {
  const unwanted = new Set(others.map(other => textOf(idOf(other))));
  return rows.filter(row => !unwanted.has(textOf(idOf(row))));
}

export const sliced = (items, count) =>
  Array.from({ length: count }, (_, at) =>
    items.slice(Math.floor((at * items.length) / count), Math.floor(((at + 1) * items.length) / count)),
  );
