// Each entry gives a draft's action, and says how the two results compare where that isn't plain equality.
import { keyOf } from './callbacks.js';
import { fn, step } from './draft.js';

const as = (comparison, action) => ({ ...action, comparison });
const some = ({ random }) => random.pick([0, 1, 3, 8, 1000]);
const ordered = (draft, action) => as(draft.order === 'rows' ? 'equal' : 'multiset', action);

/** Of no rows, PySpark's mean is 0 and ours is NaN. That is among the fixed cases; here there is always a row. */
function moment(method) {
  return draft => {
    const extra = { rdd: [step('parallelize', [3], 1)] };
    const changes = { partitions: draft.partitions && draft.partitions + 1 };
    draft.asNumbers().add(step('union', extra), changes);
    return as('close', step(method));
  };
}

/** A tie goes to the earlier row, so a key that ties needs an order. */
function best(method, ...args) {
  return draft => {
    const counts = args.map(arg => arg(draft));
    if (draft.random.maybe()) return step(method, ...counts, draft.order === 'rows' ? fn('weigh', 3) : fn('rank'));
    draft.reshape(step('map', draft.random.pick([fn('weigh', 100), fn('text'), fn('rank')])));
    return step(method, ...counts);
  };
}

/** Joining text shows the order in which rows and partitions are merged. */
function merging(draft) {
  if (draft.order !== 'rows') return draft.asNumbers();
  return draft.reshape(step('map', fn('text')));
}

export const actions = {
  collect: draft => ordered(draft, step('collect')),
  toLocalIterator: draft => ordered(draft, step('toLocalIterator')),
  saveAsTextFile: draft => ordered(draft.reshape(step('map', fn('text'))), step('saveAsTextFile', { folder: true })),
  count: () => step('count'),
  isEmpty: () => step('isEmpty'),
  getNumPartitions: draft => draft.partitions && step('getNumPartitions'),
  isCheckpointed: draft => draft.aside('checkpoint').aside('count') && step('isCheckpointed'),
  first: draft => draft.order === 'rows' && step('first'),
  take: draft => as(draft.order === 'rows' ? 'equal' : 'sample', step('take', some(draft))),
  takeSample: draft => as('sample', step('takeSample', draft.random.maybe(), draft.random.pick([1, 5, 70]), 7)),
  top: best('top', some),
  takeOrdered: best('takeOrdered', some),
  min: best('min'),
  max: best('max'),

  reduce: draft => merging(draft) && step('reduce', fn('add')),
  treeReduce: draft => draft.asNumbers() && step('treeReduce', fn('add'), 1 + draft.random.below(3)),
  /** A zero that isn't neutral shows where it is used: in each partition, and once more on the driver. */
  fold(draft) {
    if (draft.isExact) return merging(draft) && step('fold', '|', fn('add'));
    return draft.asNumbers() && step('fold', draft.partitions ? 1000 : 0, fn('add'));
  },
  aggregate: draft => ordered(draft, step('aggregate', draft.isExact ? ['zero'] : [], fn('append'), fn('extend'))),
  treeAggregate: draft =>
    as('multiset', step('treeAggregate', [], fn('append'), fn('extend'), 1 + draft.random.below(3))),
  foreach: () => step('foreach', fn('tally')),
  foreachPartition: draft => draft.partitions && step('foreachPartition', fn('tallyPartition')),

  countByValue: () => as('multiset', step('countByValue')),
  countByKey: draft => draft.asPairs() && as('multiset', step('countByKey')),
  collectAsMap: draft => draft.order === 'rows' && draft.asPairs() && step('collectAsMap'),
  reduceByKeyLocally: draft => draft.asNumberValues() && as('multiset', step('reduceByKeyLocally', fn('add'))),
  lookup: draft => ordered(draft.asPairs(), step('lookup', keyOf(draft.key, draft.random.below(2)))),
  countApproxDistinct: () => as('estimate', step('countApproxDistinct', 0.02)),

  sum: draft => draft.asNumbers() && step('sum'),
  stats: moment('stats'),
  mean: moment('mean'),
  variance: moment('variance'),
  stdev: moment('stdev'),
  sampleVariance: moment('sampleVariance'),
  sampleStdev: moment('sampleStdev'),
  histogram: draft =>
    draft.asNumbers() && as('close', step('histogram', draft.random.pick([1, 2, 4, [-5, 0, 1, 40], [-2, 0, 2, 4]]))),
};
