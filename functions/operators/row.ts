import { decodeValue } from '../../core/codec/index.js';
import { compareKeys, keysEqual } from '../../core/keys/index.js';
import { customRoute, hashRoute, type Partitioner } from '../../core/routing.js';
import { estimateDistinct } from '../../core/sketch.js';
import { asPair } from '../../core/values.js';
import { Rows } from '../rows/rows.js';
import type { Callback, Operators } from './call.js';
import { guessedKey } from './guessed-order.js';
import { overlapped } from './overlap.js';
import { withOptions } from './row-options.js';

/** The operators that look at one row at a time, and so fuse with their neighbours. */
export const rowOperators: Operators<
  | 'row'
  | 'guessKey'
  | 'updateState'
  | 'keys'
  | 'values'
  | 'asKey'
  | 'blank'
  | 'number'
  | 'lookup'
  | 'between'
  | 'estimate'
> = {
  row({ inputs: [rows], values: [callback], space, index, state }, { method, id, use }) {
    const options = space.rowOptions.get(id);
    const plain = { method, fn: callback as Callback };
    const step = options ? withOptions(space, plain, options, { id, index, use, count: 0, samples: [] }) : plain;
    if (options && options.concurrency > 1) return overlapped(rows, step, options, state.addCutPoint(rows, true));
    return state.cuttable(rows, true).call(method, step.fn);
  },
  guessKey: ({ inputs: [rows], values: [key], space, state }) =>
    state.cuttable(rows, true).call('keyBy', row => guessedKey(space.task, key as Callback, row)),
  updateState: ({ inputs: [groups], values: [update], state }) =>
    state
      .cuttable(groups, true)
      .call('mapValues', sides => (update as Callback)((sides as unknown[][])[0], (sides as unknown[][])[1]?.[0]))
      .step('filter', row => asPair(row)[1] !== undefined),
  keys: ({ inputs: [rows] }) => rows.step('map', row => asPair(row)[0]),
  values: ({ inputs: [rows] }) => rows.step('map', row => asPair(row)[1]),
  asKey: ({ inputs: [rows] }) => rows.step('map', row => [row, null]),
  blank: ({ inputs: [rows] }) => rows.step('map', () => null),

  number({ inputs: [rows], state }, { first, stride }) {
    const kept = state.keep({ position: 0 });
    return rows.step('map', row => [row, first + stride * kept.position++]);
  },

  lookup({ inputs: [rows], values: [partitioner], index, space, state }, { key: encoded, layout }) {
    const key = decodeValue(encoded, space.classes);
    const found = rows.step('filter', row => keysEqual(asPair(row)[0], key)).step('map', row => asPair(row)[1]);
    if (!layout) return found;
    const { kind, partitions } = layout;
    const home =
      kind === 'hash' ? hashRoute(key, partitions) : customRoute(key, partitioner as Partitioner, partitions);
    const kept = state.keep({ hasTold: false });
    async function* withHome() {
      if (!kept.hasTold) yield [home];
      kept.hasTold = true;
      if (home === index) yield* found.runs();
    }
    return new Rows(withHome(), rows.ownership);
  },

  between({ inputs: [rows], space }, { keys }) {
    const [lower, upper] = decodeValue(keys, space.classes) as unknown[];
    return rows.step(
      'filter',
      row => compareKeys(asPair(row)[0], lower) >= 0 && compareKeys(asPair(row)[0], upper) <= 0,
    );
  },

  estimate: ({ inputs: [rows] }, { precision }) =>
    rows.step('mapValues', sketch => estimateDistinct([sketch as Uint8Array], precision)),
};
