import { Decimal } from 'decimal.js';
import { DateTime } from 'luxon';
import { describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { Cents, Rough } from './shared-objects.js';

const sc = sharedContext();

describe('decimal.js', () => {
  const texts = ['10.1', '9.2', '100', '-3', '9.20', '0', '-0'];
  const decimals = () => sc.parallelize(texts, 2).map(text => new Decimal(text));

  test('as rows, both ways', async () => {
    const sum = await sc.parallelize(await decimals().collect(), 2).reduce((a, b) => a.plus(b));
    expect([sum instanceof Decimal, sum.toString()]).toEqual([true, '125.5']);
  });

  test('as keys', async () => {
    const sorted = await decimals()
      .distinct()
      .sortBy(decimal => decimal)
      .collect();
    expect(sorted.map(String)).toEqual(['-3', '0', '9.2', '10.1', '100']);
  });

  test("a clone's instances keep its precision, or are refused", async () => {
    const one = await sc
      .parallelize([1], 1)
      .map(n => new Rough(n))
      .first();
    expect(one.div(3).toString()).toBe('0.333');
    const unnamed = sc.parallelize([1], 1).map(n => new (Decimal.clone())(n));
    await expect(unnamed.first()).rejects.toThrow(/a module that exports it/);
  });
});

test("luxon's dates group and sort by their time, whatever they have cached", async () => {
  const counts = await sc
    .parallelize(['2026-01-02T23:00', '2026-01-01T05:00', '2026-01-02T03:00'], 2)
    .map(text => {
      const day = DateTime.fromISO(text, { zone: 'utc' }).startOf('day');
      return [day, text.includes('T23') ? day.weekNumber : 1];
    })
    .reduceByKey((a, b) => a + b)
    .sortByKey()
    .collect();
  expect(counts.map(([day, count]) => [day.toISODate(), count])).toEqual([
    ['2026-01-01', 1],
    ['2026-01-02', 2],
  ]);
  expect(
    await sc
      .parallelize(['x', 'y'])
      .map(text => DateTime.fromISO(text))
      .distinct()
      .count(),
  ).toBe(1);
});

test("instances whose prototype doesn't name their class travel both ways", async () => {
  const largest = await sc
    .parallelize([new Cents(9), new Cents(10)], 2)
    .map(cents => new Cents(cents.amount + 1))
    .max();
  expect([largest instanceof Cents, largest.amount]).toEqual([true, 11]);
});

test("Temporal's objects are refused as keys, since they show no contents", async () => {
  class PlainDate {}
  Object.defineProperty(PlainDate.prototype, Symbol.toStringTag, { value: 'Temporal.PlainDate' });
  await expect(
    sc
      .parallelize([1, 2])
      .map(() => new PlainDate())
      .distinct()
      .count(),
  ).rejects.toThrow(/can't hold a PlainDate/);
});
