import { expect } from 'vitest';
import { sorted, text } from './callbacks.js';

function expectClose(ours, theirs) {
  if (typeof ours === 'number' && typeof theirs === 'number') return expect(ours).toBeCloseTo(theirs, 8);
  if (typeof ours !== 'object') return expect(ours).toEqual(theirs);
  expect(Object.keys(ours).sort()).toEqual(Object.keys(theirs).sort());
  for (const name of Object.keys(ours)) expectClose(ours[name], theirs[name]);
}

export function expectSubset(sample, rows, withReplacement) {
  const left = new Map();
  for (const row of rows.map(text)) left.set(row, (left.get(row) ?? 0) + 1);
  for (const row of sample.map(text)) {
    expect(left.get(row), `${row} is among the rows`).toBeGreaterThan(0);
    if (!withReplacement) left.set(row, left.get(row) - 1);
  }
}

const comparisons = {
  equal: (ours, theirs) => expect(ours).toEqual(theirs),
  multiset: (ours, theirs) => expect(sorted(ours)).toEqual(sorted(theirs)),
  close: expectClose,
  sample(ours, theirs, rows, action) {
    expect(ours.length).toBe(theirs.length);
    expectSubset(ours, rows, action.args[0] === true);
  },
  estimate(ours, _, rows) {
    const exact = new Set(rows.map(text)).size;
    expect(Math.abs(ours - exact)).toBeLessThanOrEqual(Math.ceil(exact * 0.08));
  },
};

function expectSamePartitions(ours, theirs, { partitions, placed, order }) {
  if (partitions) expect([ours.length, theirs.length], 'numbers of partitions').toEqual([partitions, partitions]);
  const [own, other] = [ours, theirs].map(each => (placed ? each : [each.flat()]));
  if (order === 'rows') return expect(own, 'rows in order').toEqual(other);
  expect(own.map(sorted), 'rows in any order').toEqual(other.map(sorted));
  const keysOf = rows => rows.map(([key]) => key);
  if (order === 'keys') expect(own.map(keysOf), 'keys in order').toEqual(other.map(keysOf));
}

/** Compares the final RDD's partitions, as far as both engines define them, and then the action's result. */
export function expectAgreement({ action, shared }, ours, theirs) {
  expect([ours.partitions.error, theirs.partitions.error], 'errors').toEqual([undefined, undefined]);
  expectSamePartitions(ours.partitions.value, theirs.partitions.value, shared);
  expect(ours.result.error, "the action's error").toBe(theirs.result.error);
  expect(ours.tally, 'the accumulator').toBe(theirs.tally);
  if (ours.result.error) return expect(ours.result.error).toBe('empty');
  const compare = comparisons[action.comparison ?? 'equal'];
  compare(ours.result.value, theirs.result.value, theirs.partitions.value.flat(), action);
}
