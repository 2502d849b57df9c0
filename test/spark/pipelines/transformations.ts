// Each entry adds one transformation to a draft, or returns nothing where the engines wouldn't promise one result.
import { keyOf } from './callbacks.js';
import { Draft, fn, MAX_KEYS, step } from './draft.js';

const MAX_ROWS = 4000;

const count = ({ random }) => random.pick([1, 2, 3, 4]);
const countOrDefault = draft => draft.random.pick([undefined, count(draft), count(draft)]);
const anyLayout = draft => draft.random.pick([undefined, count(draft), { partitioner: count(draft) }]);

/** A second RDD for `draft`: a branch of its own lineage, or one from another source with the same kind of key. */
function otherFor(draft) {
  const { random } = draft;
  if (random.below(3) === 0) {
    return { ...draft, argument: { fromSelf: [step('filter', fn('keep', 2 + random.below(2)))] } };
  }
  const other = new Draft(random, undefined, draft.key);
  if (draft.key && !other.key) other.keyBy(draft.key);
  if (draft.key && random.below(3) === 0) transformations.partitionBy(other);
  if (random.below(4) === 0) transformations.cache(other);
  for (const trait of other.traits) draft.traits.add(trait);
  return { ...other, argument: { rdd: other.steps } };
}

/** By default PySpark gives the result as many partitions as both sides together, and we as the larger. */
function withOther(draft, method, layout, rowsWith, changes = {}) {
  const other = otherFor(draft);
  const rows = rowsWith(draft.rows, other.rows);
  if (rows > MAX_ROWS) return undefined;
  const unknown = layout === undefined && { partitions: undefined, placed: false };
  return draft.shuffle(method, [other.argument], layout, { rows, ...unknown, ...changes });
}

const join = method => draft => withOther(draft.asPairs(), method, countOrDefault(draft), (a, b) => (a + 1) * (b + 1));
const sortGroups = (draft, callback = 'sorted') => draft?.add(step('mapValues', fn(callback)));

function keep(draft, method) {
  draft.add(step(method), { hasHosts: true });
  return draft.random.maybe() ? draft.aside(draft.random.pick(['count', 'isEmpty'])) : draft;
}

const checkpoint = method => draft =>
  draft
    .aside(method)
    .aside('count')
    .add(step('filter', fn('keep', 9)), { hasHosts: true });

/** A range partitioner's bounds come from a sample, so only the order over all partitions is shared. */
const SORTED = { partitions: undefined, placed: false };

export const transformations = {
  map: draft =>
    draft.reshape(
      draft.random.pick([
        step('map', fn('wrap', 'x')),
        step('map', fn('weigh', 12)),
        step('map', fn('weighLater', 12), { concurrency: 3 }),
      ]),
    ),
  flatMap: draft =>
    draft.reshape(step('flatMap', fn(draft.random.pick(['repeat', 'generate']), 2)), { rows: draft.rows * 2 }),
  filter: draft => draft.add(step('filter', fn('keep', 2 + draft.random.below(4)))),
  keyBy: draft => draft.keyBy(),
  keys: draft => draft.asPairs().reshape(step('keys'), { order: draft.order && 'rows' }),
  values: draft => draft.asPairs().reshape(step('values')),
  mapValues: draft => draft.asPairs().add(step('mapValues', fn('wrap', 1))),
  flatMapValues: draft =>
    draft
      .asPairs()
      .add(step('flatMapValues', fn(draft.random.pick(['repeat', 'generate']), 2)), { rows: draft.rows * 2 }),
  mapPartitions: draft =>
    draft.add(step('mapPartitions', fn('sortedPartition')), { order: draft.placed ? 'rows' : undefined }),
  mapPartitionsWithIndex: draft => draft.placed && draft.reshape(step('mapPartitionsWithIndex', fn('tagPartition'))),
  glom: draft =>
    draft.placed &&
    draft.add(step('glom')).reshape(step('map', fn(draft.isExact ? 'same' : 'sorted')), { order: 'rows', rows: 20 }),
  pipe: draft => draft.reshape(step('map', fn('text'))).add(step('pipe', 'tr a-z 0-9A-Z')),

  union(draft) {
    const other = otherFor(draft);
    const isKnown = !(draft.hasPartitioner && other.hasPartitioner);
    return draft.add(step('union', other.argument), {
      key: draft.key === other.key ? draft.key : undefined,
      rows: draft.rows + other.rows,
      partitions: (isKnown && draft.partitions + other.partitions) || undefined,
      placed: isKnown && draft.placed && other.placed,
      order: isKnown && draft.order === 'rows' && other.order === 'rows' ? 'rows' : undefined,
      hasHosts: draft.hasHosts || other.hasHosts,
    });
  },
  coalesce(draft) {
    const most = count(draft);
    const layout = draft.hasHosts && { placed: false, order: undefined };
    return draft.add(step('coalesce', most), {
      partitions: draft.partitions && Math.min(most, draft.partitions),
      ...layout,
    });
  },
  repartition: draft => draft.shuffle('repartition', [], count(draft)),
  zip: draft => draft.isExact && draft.reshape(step('zip', { fromSelf: [step('map', fn('weigh', 9))] })),
  zipWithIndex: draft => draft.order === 'rows' && draft.reshape(step('zipWithIndex')),
  zipWithUniqueId: draft => draft.isExact && draft.reshape(step('zipWithUniqueId')),
  cartesian(draft) {
    const other = otherFor(draft);
    const [rows, partitions] = [draft.rows * other.rows, draft.partitions * other.partitions];
    if (!(rows <= MAX_ROWS && partitions <= 6)) return undefined;
    // PySpark pairs batch with batch, so the order within a partition is its own.
    const layout = {
      placed: draft.placed && other.placed,
      order: undefined,
      hasHosts: draft.hasHosts || other.hasHosts,
    };
    return draft.reshape(step('cartesian', other.argument), { rows, partitions, ...layout });
  },

  // The engines draw different numbers, so these leave nothing to chance. Real samples are among the fixed cases.
  sample: draft => draft.add(step('sample', false, 1, draft.random.below(100))),
  sampleByKey(draft) {
    const { key, random } = draft.asPairs();
    const entries = Array.from({ length: MAX_KEYS }, (_, at) => [keyOf(key, at), Math.min(1, random.below(4))]);
    return draft.add(step('sampleByKey', false, { entries }, random.below(100)));
  },
  /** The runners join the parts again, which must give every row once. */
  randomSplit: draft =>
    draft.order === 'rows' &&
    draft.add(step('randomSplit', [1, 2], draft.random.below(100)), {
      partitions: undefined,
      placed: false,
      order: undefined,
    }),

  distinct: draft => draft.shuffle('distinct', [], countOrDefault(draft)),
  partitionBy: draft => draft.asPairs().shuffle('partitionBy', [], anyLayout(draft) ?? { partitioner: 3 }),
  groupBy(draft) {
    const key = draft.random.pick(['number', 'text', 'composite']);
    return sortGroups(draft.shuffle('groupBy', [fn('key', [key, 5])], anyLayout(draft), { key }));
  },
  groupByKey: draft => sortGroups(draft.asPairs().shuffle('groupByKey', [], anyLayout(draft))),
  reduceByKey: draft => draft.asNumberValues().shuffle('reduceByKey', [fn('add')], anyLayout(draft)),
  /** A zero that isn't neutral shows how often it is used: once for each key of each partition. */
  foldByKey: draft =>
    draft.asNumberValues().shuffle('foldByKey', [draft.placed ? 1000 : 0, fn('add')], anyLayout(draft)),
  aggregateByKey: draft =>
    sortGroups(draft.asPairs().shuffle('aggregateByKey', [[], fn('append'), fn('extend')], anyLayout(draft))),
  combineByKey: draft =>
    sortGroups(draft.asPairs().shuffle('combineByKey', [fn('list'), fn('append'), fn('extend')], anyLayout(draft))),
  cogroup: draft => sortGroups(withOther(draft.asPairs(), 'cogroup', countOrDefault(draft), Math.max), 'sortedSides'),
  groupWith(draft) {
    const others = [otherFor(draft.asPairs()).argument, otherFor(draft).argument];
    const changes = { partitions: undefined, placed: false, rows: MAX_KEYS };
    return sortGroups(draft.shuffle('groupWith', others, undefined, changes), 'sortedSides');
  },
  join: join('join'),
  leftOuterJoin: join('leftOuterJoin'),
  rightOuterJoin: join('rightOuterJoin'),
  fullOuterJoin: join('fullOuterJoin'),
  subtractByKey: draft => withOther(draft.asPairs(), 'subtractByKey', countOrDefault(draft), own => own),
  subtract: draft => withOther(draft, 'subtract', countOrDefault(draft), own => own),
  intersection: draft => withOther(draft, 'intersection', undefined, Math.min),

  sortBy: draft =>
    draft.shuffle('sortBy', [fn('rank'), draft.random.maybe()], countOrDefault(draft), { ...SORTED, order: 'rows' }),
  sortByKey: draft =>
    draft.asPairs().shuffle('sortByKey', [draft.random.maybe()], countOrDefault(draft), { ...SORTED, order: 'keys' }),
  repartitionAndSortWithinPartitions(draft) {
    const partitioner = count(draft);
    const changes = { partitions: partitioner, placed: true, order: 'keys' };
    const args = [{ partitioner }, draft.random.maybe()];
    return draft.asPairs().shuffle('repartitionAndSortWithinPartitions', args, undefined, changes);
  },

  cache: draft => keep(draft, 'cache'),
  persist: draft => keep(draft, 'persist'),
  unpersist: draft => keep(draft, 'cache').aside('count').aside('unpersist'),
  checkpoint: checkpoint('checkpoint'),
  localCheckpoint: checkpoint('localCheckpoint'),
  setName: draft => draft.add(step('setName', 'named')),
};
