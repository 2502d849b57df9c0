// Pipelines that are written out, for what generated ones can't show.
import { fn, step } from './draft.js';

const rows = (items, partitions = 2) => step('parallelize', items, partitions);
const range = (length, partitions = 2) => step('range', 0, length, 1, partitions);
const pipeline = (...steps) => ({ steps: steps.slice(0, -1), action: steps.at(-1) });
const aside = (method, ...args) => ({ method, args, aside: true });
const collect = step('collect');
const byKey = step('keyBy', fn('key', ['number', 2]));

/** Both engines must fail, with this kind of error. */
export const failures = [
  ...['reduce', 'treeReduce'].map(method => ['empty', pipeline(rows([]), step(method, fn('add')))]),
  ...['first', 'min', 'max'].map(method => ['empty', pipeline(rows([]), step(method))]),
  ['empty', pipeline(rows([]), step('histogram', 3))],
  ['callback', pipeline(range(4), step('map', fn('fail')), collect)],
  ['callback', pipeline(range(4), byKey, step('mapValues', fn('fail')), step('groupByKey'), step('count'))],
  ['callback', pipeline(range(4), step('filter', fn('fail')), step('cache'), step('take', 1))],
  ['callback', pipeline(range(4), step('foreach', fn('fail')))],
  ['accumulator', pipeline(range(4), step('map', fn('readTally')), collect)],
  ['zip', pipeline(range(4), step('zip', { rdd: [range(4, 3)] }), collect)],
  ['zip', pipeline(rows([1, 2, 3, 4]), step('zip', { rdd: [rows([1, 2, 3, 4, 5])] }), collect)],
  ['argument', pipeline(rows([1], -1), collect)],
  ...[
    step('coalesce', 0),
    step('repartition', 0),
    step('sample', false, -0.5),
    step('randomSplit', [0, 0]),
    step('randomSplit', [2, -1]),
  ].map(bad => ['argument', pipeline(range(4), bad, collect)]),
  ...[
    step('takeSample', false, -1),
    step('takeOrdered', -1),
    step('treeReduce', fn('add'), 0),
    step('histogram', 0),
    step('histogram', [1]),
    step('histogram', [2, 1]),
    step('histogram', [1, 1, 2]),
    step('countApproxDistinct', 0),
  ].map(bad => ['argument', pipeline(range(4), bad)]),
];

const tallied = [range(5, 1), step('map', fn('tally'))];

/** How often callbacks run, as the accumulator shows, must be the same. */
export const tallies = {
  'isEmpty computes one row': pipeline(...tallied, step('isEmpty')),
  'take computes only its rows': pipeline(...tallied, step('take', 2)),
  'a second action computes the rows again': pipeline(...tallied, aside('isEmpty'), step('count')),
  'a cache computes them once': pipeline(...tallied, step('cache'), aside('isEmpty'), step('count')),
  'unpersist undoes that': pipeline(...tallied, step('cache'), aside('count'), aside('unpersist'), step('count')),
  'a shuffle is reused': pipeline(...tallied, byKey, step('groupByKey', 2), aside('count'), step('count')),
};

export const SAMPLED_ROWS = 4000;

/** Each has the share of the rows that it should keep, and whether a row may come twice. */
export const samples = [
  [0.1, false, step('sample', false, 0.1, 5)],
  [0.3, true, step('sample', true, 0.3, 5)],
  [2.5, true, step('sample', true, 2.5, 5)],
  [0, false, step('sample', false, 0, 5)],
  ...[false, true].map(withReplacement => [
    0.4,
    withReplacement,
    step('keyBy', fn('key', ['number', 1])),
    step('sampleByKey', withReplacement, { entries: [[-3, 0.4]] }, 5),
    step('values'),
  ]),
].map(([share, withReplacement, ...steps]) => ({
  share,
  withReplacement,
  ...pipeline(range(SAMPLED_ROWS, 3), ...steps, step('count')),
}));

const none = step('emptyRDD');
const value = result => ({ value: result });

/** Where the engines differ on purpose, as docs/coming-from-spark.md says: the pipeline, our result, PySpark's. */
export const differences = {
  'the mean of no rows': [pipeline(rows([]), step('mean')), value('NaN'), value(0)],
  'top of no partitions': [pipeline(none, step('top', 1)), value([]), { error: 'empty' }],
  'countByValue of no partitions': [pipeline(none, step('countByValue')), value([]), { error: 'empty' }],
  "a join's default partitions": [
    pipeline(rows([[1, 1]], 2), step('join', { rdd: [rows([[1, 2]], 3)] }), step('getNumPartitions')),
    value(3),
    value(5),
  ],
  "treeAggregate's zero on the driver": [
    pipeline(rows([1, 2]), step('treeAggregate', 100, fn('add'), fn('add'))),
    value(303),
    value(203),
  ],
  'a negative take': [pipeline(range(4), step('take', -1)), { error: 'argument' }, value([])],
  'a fraction above 1': [pipeline(range(2), step('sample', false, 2), collect), { error: 'argument' }, value([0, 1])],
  'a command that fails': [pipeline(rows([]), step('pipe', 'false'), collect), { error: 'command' }, value([])],
};
