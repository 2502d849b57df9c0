import { decodeValue } from '../../core/codec/index.js';
import { LambdaRddError } from '../../core/errors.js';
import { KeyIndex, keysEqual } from '../../core/keys/index.js';
import { Random } from '../../core/random.js';
import { asPair } from '../../core/values.js';
import type { Rows } from '../rows/rows.js';
import type { Callback, Operators } from './call.js';
import { overlapped } from './overlap.js';

function sampled(rows: Rows, withReplacement: boolean, random: Random, fractionOf: (row: unknown) => number): Rows {
  if (!withReplacement) return rows.step('filter', row => random.next() < fractionOf(row));
  return rows.step('flatMap', row => new Array(random.poisson(fractionOf(row))).fill(row));
}

/** The operators that look at one row at a time, and so fuse with their neighbours. */
export const rowOperators: Operators<
  | 'row'
  | 'updateState'
  | 'keys'
  | 'values'
  | 'asKey'
  | 'blank'
  | 'number'
  | 'sample'
  | 'sampleByKey'
  | 'split'
  | 'pick'
  | 'lookup'
> = {
  row({ inputs: [rows], values: [callback] }, { method, concurrency }) {
    const fn = callback as Callback;
    return concurrency > 1 ? overlapped(rows, { method, fn }, concurrency) : rows.step(method, fn);
  },
  updateState: ({ inputs: [groups], values: [update] }) =>
    groups
      .step('mapValues', sides => (update as Callback)((sides as unknown[][])[0], (sides as unknown[][])[1]?.[0]))
      .step('filter', row => asPair(row)[1] !== undefined),
  keys: ({ inputs: [rows] }) => rows.step('map', row => asPair(row)[0]),
  values: ({ inputs: [rows] }) => rows.step('map', row => asPair(row)[1]),
  asKey: ({ inputs: [rows] }) => rows.step('map', row => [row, null]),
  blank: ({ inputs: [rows] }) => rows.step('map', () => null),

  number({ inputs: [rows] }, { first, stride }) {
    let position = 0;
    return rows.step('map', row => [row, first + stride * position++]);
  },

  sample: ({ inputs: [rows], index }, { withReplacement, fraction, seed }) =>
    sampled(rows, withReplacement, new Random(seed, index), () => fraction),

  sampleByKey({ inputs: [rows], index, space }, { withReplacement, fractions, seed }) {
    const keys = new KeyIndex();
    const fractionAt: number[] = [];
    for (const [key, fraction] of decodeValue(fractions, space.classes) as [unknown, number][]) {
      fractionAt[keys.add(key)] = fraction;
    }
    return sampled(rows, withReplacement, new Random(seed, index), row => {
      const at = keys.indexOf(asPair(row)[0]);
      if (at >= 0) return fractionAt[at];
      throw new LambdaRddError(
        'INVALID_ARGUMENT',
        'sampleByKey met a key with no fraction. List every key: 0 drops it.',
      );
    });
  },

  split({ inputs: [rows], index }, { from, to, seed }) {
    const random = new Random(seed, index);
    return rows.step('filter', () => {
      const draw = random.next();
      return draw >= from && draw < to;
    });
  },

  pick({ inputs: [rows] }, { positions }) {
    const wanted = new Set(positions);
    let position = 0;
    return rows.step('filter', () => wanted.has(position++));
  },

  lookup({ inputs: [rows], space }, operator) {
    const key = decodeValue(operator.key, space.classes);
    return rows.step('filter', row => keysEqual(asPair(row)[0], key)).step('map', row => asPair(row)[1]);
  },
};
