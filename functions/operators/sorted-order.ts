import { type Compare, compareKeys } from '../../core/keys/index.js';

/** Up to here, insertion beats a call of the native sort. */
const FEW = 24;
/** Strings that still agree this far in are left to the comparator. */
const MAX_PREFIX_CHARS = 128;

/** The positions of `keys` in sorted order. Equal keys keep their order. */
export function sortedOrder(keys: readonly unknown[], ascending: boolean, comparator?: Compare): Uint32Array {
  const sorter = new WordSorter(keys, ascending);
  if (comparator) sorter.sortByComparing(0, keys.length, comparator);
  else if (keys.every(key => typeof key === 'string')) sorter.sortStrings(0, keys.length, 0);
  else if (keys.every(key => typeof key === 'number')) sorter.sortNumbers(keys);
  else if (keys.every(key => key instanceof Date)) sorter.sortNumbers(keys.map(Number));
  else sorter.sortByComparing(0, keys.length);
  return sorter.positions();
}

/**
 * Sorts on 32 bits of each key at a time, and then each run of ties on the next 32. Those bits and the key's position
 * make one 64-bit integer, which the engine sorts natively, with no comparator and no visit to the heap.
 */
class WordSorter {
  readonly #entries: BigUint64Array;
  /** Each entry's position, then its bits: the order of a little-endian machine. */
  readonly #words: Uint32Array;
  readonly #flip: number;

  constructor(
    private readonly keys: readonly unknown[],
    private readonly ascending: boolean,
  ) {
    this.#entries = new BigUint64Array(keys.length);
    this.#words = new Uint32Array(this.#entries.buffer);
    this.#flip = ascending ? 0 : -1;
    for (let at = 0; at < keys.length; at++) this.#words[2 * at] = at;
  }

  positions(): Uint32Array {
    const words = this.#words;
    for (let at = 0; at < this.keys.length; at++) words[at] = words[2 * at];
    return words.subarray(0, this.keys.length);
  }

  sortByComparing(from: number, to: number, compare: Compare = compareKeys): void {
    const { keys } = this;
    const direction = this.ascending ? 1 : -1;
    const positions = Array.from({ length: to - from }, (_, at) => this.#words[2 * (from + at)]);
    positions.sort((a, b) => direction * compare(keys[a], keys[b]));
    for (let at = from; at < to; at++) this.#words[2 * at] = positions[at - from];
  }

  sortNumbers(numbers: readonly number[]): void {
    const words = this.#words;
    const double = new Float64Array(1);
    const halves = new Int32Array(double.buffer);
    const sortOnHalf = (from: number, to: number, half: 0 | 1) => {
      for (let at = from; at < to; at++) {
        const value = numbers[words[2 * at]];
        // Adding 0 turns -0 into 0. A negative number's bits run backwards, and NaN goes last.
        double[0] = value + 0;
        const bits = Number.isNaN(value) ? -1 : value < 0 ? ~halves[half] : halves[half] ^ (half << 31);
        words[2 * at + 1] = bits ^ this.#flip;
      }
      this.#sort(from, to);
    };
    sortOnHalf(0, numbers.length, 1);
    this.#forTies(0, numbers.length, (from, to) => sortOnHalf(from, to, 0));
  }

  sortStrings(from: number, to: number, offset: number): void {
    if (offset >= MAX_PREFIX_CHARS) {
      this.sortByComparing(from, to);
      return;
    }
    const chars = this.#loadChars(from, to, offset, 4) ?? this.#loadChars(from, to, offset, 2);
    this.#sort(from, to);
    if (chars) this.#forTies(from, to, (start, end) => this.sortStrings(start, end, offset + chars));
  }

  /** Returns `chars`; or 0 if every string has ended, so that lengths decide; or nothing if a character is too wide. */
  #loadChars(from: number, to: number, offset: number, chars: 2 | 4): number | undefined {
    const words = this.#words;
    const strings = this.keys as readonly string[];
    const width = 32 / chars;
    let longest = 0;
    let seen = 0;
    for (let at = from; at < to; at++) {
      const text = strings[words[2 * at]];
      let bits = 0;
      for (let i = offset; i < offset + chars; i++) {
        const code = i < text.length ? text.charCodeAt(i) : 0;
        seen |= code;
        bits = (bits << width) | code;
      }
      if (text.length > longest) longest = text.length;
      words[2 * at + 1] = bits ^ this.#flip;
    }
    if (seen >> width !== 0) return undefined;
    if (longest > offset) return chars;
    for (let at = from; at < to; at++) words[2 * at + 1] = strings[words[2 * at]].length ^ this.#flip;
    return 0;
  }

  #sort(from: number, to: number): void {
    if (to - from > FEW) {
      this.#entries.subarray(from, to).sort();
      return;
    }
    const words = this.#words;
    for (let next = from + 1; next < to; next++) {
      const position = words[2 * next];
      const bits = words[2 * next + 1];
      let at = next;
      for (; at > from && words[2 * at - 1] > bits; at--) {
        words[2 * at] = words[2 * at - 2];
        words[2 * at + 1] = words[2 * at - 1];
      }
      words[2 * at] = position;
      words[2 * at + 1] = bits;
    }
  }

  #forTies(from: number, to: number, visit: (start: number, end: number) => void): void {
    const words = this.#words;
    for (let start = from, end = from + 1; start < to; start = end++) {
      while (end < to && words[2 * end + 1] === words[2 * start + 1]) end++;
      if (end - start > 1) visit(start, end);
    }
  }
}
