import { describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';

const sc = sharedContext();
const wrapped =
  fn =>
  (...args) =>
    fn(...args);
const people = ['dan 3', 'eve 9', 'ann 1', 'bob 7'].map(text => ({ name: text.slice(0, 3), age: Number(text[4]) }));
const names = rows => rows.map(({ name }) => name).join(' ');

const KEYS = {
  wrapped: wrapped(row => row.age),
  'wrapped and async': wrapped(async row => row.age),
  'with a default': (row, origin = 0) => row.age - origin,
  'with an unused parameter': (row, _index) => row.age,
  bound: ((field, row) => row[field]).bind(null, 'age'),
  explicit: { key: (row, factor) => row.age * (factor ?? 1) },
};
const COMPARATORS = {
  wrapped: wrapped((a, b) => a.age - b.age),
  'wrapped, and never 0': wrapped((a, b) => (a.age > b?.age ? 1 : -1)),
  'with a default': (a, b = {}) => a.age - b.age,
  'that uses arguments': function () {
    // biome-ignore lint/complexity/noArguments: this is the case
    return arguments[0].age - arguments[1].age;
  },
};

describe.each([1, 4])('in %d partitions', partitions => {
  const rdd = sc.parallelize(people, partitions);
  const bestBy = async by => [
    names(await rdd.top(3, by)),
    names(await rdd.takeOrdered(2, by)),
    (await rdd.max(by)).name,
  ];
  const BEST = ['eve bob dan', 'ann dan', 'eve'];

  test.each(Object.keys(KEYS))('a key function is one: %s', async name => {
    expect(await bestBy(KEYS[name])).toEqual(BEST);
    expect(names(await rdd.sortBy(KEYS[name]).collect())).toBe('ann dan bob eve');
  });

  test.each(Object.keys(COMPARATORS))('a comparator is one: %s', async name => {
    const compare = COMPARATORS[name];
    expect([await bestBy(compare), await bestBy({ compare })]).toEqual([BEST, BEST]);
    await expect(rdd.sortBy(compare).collect()).rejects.toThrow(/acts as a comparator.*\{ compare: f \}/);
    expect(names(await rdd.sortBy({ compare }, false, 2).collect())).toBe('eve bob dan ann');
  });

  test('a key function behind a wrapper of two parameters is refused', async () => {
    const age = row => row.age;
    await expect(rdd.top(1, (a, b) => age(a, b))).rejects.toThrow(/ignores the second row.*\{ key: f \}/);
  });
});

test('a wrapped key that gives only signs stays a key, and its extra calls add to no accumulator', async () => {
  const calls = sc.accumulator(0);
  const sign = wrapped(x => calls.add(1) ?? Math.sign(x));
  expect(await sc.parallelize([5, -2, 0, 7, -9], 2).takeOrdered(5, sign)).toEqual([-2, -9, 0, 5, 7]);
  expect(calls.value).toBe(5);
});

test.each([{}, { key: 'age' }, { key: Number, compare: Number }, { by: Number }])('%j is no ordering', async by => {
  await expect(sc.range(1).top(1, by)).rejects.toThrow(
    /must be a function, \{ key: function \} or \{ compare: function \}/,
  );
});
