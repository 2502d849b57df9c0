import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';

const sc = sharedContext();

const text = fc
  .tuple(
    fc.constantFrom('', 'abcd', 'x'.repeat(140)),
    fc.array(fc.constantFrom('\0', 'a', 'b', 'ÿ', 'Ā', '\ud83d'), { maxLength: 6 }),
  )
  .map(([prefix, chars]) => prefix + chars.join(''));
const number = fc.oneof(
  fc.double(),
  fc.integer({ min: -3, max: 3 }),
  fc.constantFrom(-0, NaN, 1 + 2 ** -50, -1 - 2 ** -50),
);
const KEYS = { strings: text, numbers: number, dates: fc.date(), bigints: fc.bigInt() };

function compare(a, b) {
  const [x, y] = [a, b].map(key => key.valueOf());
  return x < y ? -1 : x > y ? 1 : Number(Number.isNaN(x)) - Number(Number.isNaN(y));
}

test.each(Object.keys(KEYS))('%s sort as a stable comparison would sort them', async kind => {
  const property = fc.asyncProperty(
    fc.array(KEYS[kind], { maxLength: 300, size: 'max' }),
    fc.boolean(),
    async (keys, up) => {
      const pairs = keys.map((key, at) => [key, at]);
      const expected = pairs.toSorted(([a], [b]) => (up ? compare(a, b) : compare(b, a))).map(([, at]) => at);
      expect(await sc.parallelize(pairs, 1).sortByKey(up).values().collect()).toEqual(expected);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 40 });
});
