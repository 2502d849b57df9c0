import { expect } from 'vitest';
import { chooser } from '../chooser.js';
import { ACTIONS } from './actions.js';
import { KEY_FAMILIES, sliced, textOf, wordOf } from './model.js';
import { reusing, STEPS, scrambled, snapshots } from './steps.js';

/** A pipeline stops growing here, since joins multiply rows. */
const MAX_ROWS = 400;

const tidy = value => (typeof value === 'string' && value.length < 4 ? value : wordOf(value));
const texts = rows => rows.map(textOf);

function sourceOf(sc, { below, pick }, keys, length = pick([0, 3, 25, 40, 70])) {
  const own = keys.filter(() => below(4) > 0).concat([pick(keys)]);
  const hot = below(3) === 0 && [own[0], own[0], own[0], ...own.slice(0, 3)];
  const rows = Array.from({ length }, () => [pick(hot || own), below(12).toString(36)]);
  const count = pick([1, 2, 3, 5, 9]);
  return { make: () => sc.parallelize(rows, count), parts: sliced(rows, count) };
}

function expectParts(parts, expected, layout, label) {
  if (expected.parts) expect(parts.map(texts), label).toEqual(expected.parts.map(texts));
  else if (expected.rows) expect(texts(parts.flat()), label).toEqual(texts(expected.rows));
  else expect(texts(parts.flat()).sort(), label).toEqual(texts(expected.bag).sort());
  const count = expected.count ?? layout?.count;
  if (count) expect(parts.length, label).toBe(count);
  if (!layout) return;
  const places = parts.flatMap((rows, index) => rows.map(([key]) => ({ key, index })));
  const firstPlaceOf = key => places.find(other => textOf(other.key) === textOf(key)).index;
  const misplaced = places.filter(({ key, index }) => index !== (layout.partitionOf ?? firstPlaceOf)(key));
  expect(misplaced, label).toEqual([]);
}

/**
 * Builds the pipeline of a seed. The partitions after each step must be what the step makes of the partitions before it,
 * as plain arrays. Then the whole is built afresh, so that one job runs every stage, and ends in some actions.
 */
export async function checkPipeline(sc, seed, firstStep) {
  const choose = chooser(seed * 7919 + 1);
  const family = choose.pick(Object.keys(KEY_FAMILIES));
  const keys = KEY_FAMILIES[family];
  let { make, parts } = sourceOf(sc, choose, keys);
  let rdd = make();
  let label = `seed ${seed}: ${family}`;
  const names = [firstStep, ...Array.from({ length: 3 }, () => choose.pick(Object.keys(STEPS)))];
  for (const name of names) {
    const step = STEPS[name](choose, keys);
    if (parts.flat().length > MAX_ROWS || (step.sorts && family === 'mixed')) continue;
    const other = choose.below(5) === 0 ? { parts } : sourceOf(sc, choose, keys);
    const lent = seed + names.indexOf(name);
    const reusesKeys = family === 'tuples' && step.layout !== undefined;
    const lend = input => (lent % 3 === 0 && !step.holdsRows ? reusing(input, chooser(lent), reusesKeys) : input);
    const apply = before => step.apply(lend(before), lend(other.make?.() ?? before));
    label += ` → ${name}`;
    rdd = apply(rdd);
    const actual = await snapshots(rdd).glom().collect();
    expectParts(actual, step.expected(parts, other.parts), step.layout, label);

    const makeBefore = make;
    make = () => apply(makeBefore()).mapValues(tidy);
    rdd = rdd.mapValues(tidy);
    parts = actual.map(rows => rows.map(([key, value]) => [key, tidy(value)]));
  }

  const whole = choose.maybe() ? make() : reusing(make(), choose, family === 'tuples');
  for (const name of Array.from({ length: 3 }, () => choose.pick(Object.keys(ACTIONS)))) {
    const [answer, expected] = ACTIONS[name](whole, parts.flat(), choose, keys);
    expect(textOf(await answer), `${label} → ${name}`).toBe(textOf(expected));
  }
}

/** The steps whose rows, as a bag, don't depend on the order of their input. */
const ORDERLESS = [
  ...[
    'map',
    'flatMap',
    'repartition',
    'repartition',
    'randomSplit',
    'cache',
    'cache',
    'cartesian',
    'union',
    'partitionBy',
  ],
  ...['mergeInPlace', 'changeAfterJoin', 'fullOuterJoin', 'distinct', 'subtract', 'sortByKey', 'sortByComparator'],
];

/** Builds a pipeline whose callbacks give their rows in another order each time. Gives it, and its rows as texts. */
export function varyingPipeline(sc, seed) {
  const choose = chooser(seed * 7919 + 1);
  const keys = KEY_FAMILIES[choose.pick(['tuples', 'ids', 'strings'])];
  const source = sourceOf(sc, choose, keys, 70);
  let [rdd, rows, label] = [source.make(), source.parts.flat(), `seed ${seed}`];
  for (let steps = 0; steps < 4 && rows.length <= MAX_ROWS; steps++) {
    const name = choose.pick(ORDERLESS);
    const step = STEPS[name](choose, keys);
    const other = sourceOf(sc, choose, keys, 25);
    const input = scrambled(rdd).repartition(2 + choose.below(2));
    const varying = scrambled(input);
    const lent = step.holdsRows ? varying : reusing(varying, choose, keys === KEY_FAMILIES.tuples);
    rdd = step.apply(lent, scrambled(other.make())).mapValues(tidy);
    const expected = step.expected([rows], other.parts);
    rows = (expected.bag ?? expected.rows ?? expected.parts.flat()).map(([key, value]) => [key, tidy(value)]);
    label += ` → ${name}`;
  }
  return { rdd, label, rows: texts(rows).sort() };
}
