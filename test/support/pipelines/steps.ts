import { HashPartitioner } from 'lambda-rdd';
import {
  cogrouped,
  compare,
  distinct,
  grouped,
  joined,
  numberOf,
  sliced,
  sortedBy,
  textOf,
  without,
  wordOf,
} from './model.js';
import { REGISTRIES } from './registries.js';

// A step takes pairs of a key and a word. It is made from a chooser, and has:
//   apply(rdd, other)          what it does to RDDs
//   expected(parts, otherParts) what it does to their partitions, as arrays. It gives as much as the manual promises:
//                              `parts`, or all `rows` in order, or a `bag` of rows in any order
//   layout                     where its keys must be: { count, partitionOf }, each if known
//   holdsRows                  whether its callback holds rows while more are made, so that they must not be refilled
//   sorts                      whether the keys need an order

const append = (a, b) => a + b;
const keyOf = ([key]) => key;
const pause = word => new Promise(resolve => (numberOf(word) % 5 ? setImmediate(resolve) : setTimeout(resolve, 1)));

/** One meaning of a callback, in each form that the engine runs in another way. */
function formOf({ pick, below }, callback) {
  const later = async argument => {
    await pause(wordOf(argument));
    return callback(argument);
  };
  const sometimesLater = argument => (numberOf(wordOf(argument)) % 2 ? later(argument) : callback(argument));
  return pick([[callback], [callback], [later], [sometimesLater], [later, { concurrency: 2 + below(4) }]]);
}

function manyOf(choose, items) {
  function* generated(argument) {
    yield* items(argument);
  }
  async function* awaited(argument) {
    yield* items(argument);
  }
  return formOf(choose, choose.pick([items, items, generated, awaited]));
}

const perRow = (method, form, change) => ({
  apply: rdd => rdd[method](...form),
  holdsRows: form.length > 1,
  expected: parts => ({ parts: parts.map(rows => rows.flatMap(change)) }),
});

function layoutOf({ pick, below }) {
  const count = 1 + below(6);
  const hashed = new HashPartitioner(count);
  const byHash = { count, partitionOf: key => hashed.getPartition(key) };
  const own = { numPartitions: count, getPartition: key => numberOf(wordOf(key)) % count };
  return pick([
    [undefined, {}],
    [undefined, {}],
    [count, byHash],
    [hashed, byHash],
    [own, { count, partitionOf: own.getPartition }],
  ]);
}

const byKey = (apply, bag) => choose => {
  const [argument, layout] = layoutOf(choose);
  return {
    apply: (rdd, other) => apply(rdd, argument, other),
    expected: (parts, others) => ({ bag: bag(parts.flat(), others.flat()) }),
    layout,
  };
};

const folded = (apply, fold) => byKey(apply, rows => grouped(rows).map(([key, words]) => [key, fold(words)]));
const join = (method, keeps) =>
  byKey(
    (rdd, layout, other) => rdd[method](other, layout),
    (left, right) => joined(left, right, keeps),
  );

const asSets = (apply, bag) => choose => {
  const count = choose.pick([undefined, 1, 3]);
  return {
    apply: (rdd, other) => apply(rdd, count, other),
    expected: (parts, others) => ({ bag: bag(parts.flat(), others.flat()), count }),
  };
};

const sort = (apply, sortKey) => choose => {
  const [ascending, count] = [choose.maybe(), choose.pick([undefined, 1, 2, 5])];
  return {
    apply: rdd => apply(rdd, ascending, count),
    expected: parts => ({ rows: sortedBy(parts.flat(), sortKey, ascending), count }),
    sorts: true,
  };
};

const unchanged = apply => () => ({ apply, expected: parts => ({ parts }) });

export const STEPS = {
  map(choose) {
    const change = ([key, word]) => [key, `${word}m`];
    return perRow('map', formOf(choose, change), row => [change(row)]);
  },
  filter(choose) {
    const keeps = ([, word]) => numberOf(word) % 4;
    return perRow('filter', formOf(choose, keeps), row => (keeps(row) ? [row] : []));
  },
  keyBy: choose => perRow('keyBy', formOf(choose, keyOf), row => [[row[0], row]]),
  mapValues(choose) {
    const change = word => (numberOf(word) % 3).toString();
    return perRow('mapValues', formOf(choose, change), ([key, word]) => [[key, change(word)]]);
  },
  flatMap(choose) {
    const items = ([key, word]) => Array.from({ length: numberOf(word) % 4 }, (_, at) => [key, word + at]);
    return perRow('flatMap', manyOf(choose, items), items);
  },
  flatMapValues(choose) {
    const items = word => Array.from({ length: numberOf(word) % 4 }, (_, at) => word + at);
    return perRow('flatMapValues', manyOf(choose, items), ([key, word]) => items(word).map(item => [key, item]));
  },
  throughRegistry({ pick }) {
    const [registry, options] = [pick(REGISTRIES), pick([undefined, { concurrency: 3 }])];
    const tokensOf = word => [word, `${word}r`].map(each => registry().tokenOf(each));
    return {
      apply: rdd => rdd.flatMapValues(tokensOf).mapValues(async token => registry().wordOf(token), options),
      expected: parts => ({
        parts: parts.map(rows => rows.flatMap(([key, word]) => [word, `${word}r`].map(each => [key, each]))),
      }),
    };
  },
  mapPartitionsWithIndex({ pick }) {
    const size = pick([undefined, 1, 3]);
    async function* numbered(index, rows) {
      let at = 0;
      for await (const batch of rows.batches(size)) for (const [key, word] of batch) yield [key, [word, index, at++]];
    }
    return {
      apply: rdd => rdd.mapPartitionsWithIndex(numbered),
      holdsRows: true,
      expected: parts => ({
        parts: parts.map((rows, index) => rows.map(([key, word], at) => [key, [word, index, at]])),
      }),
    };
  },
  zip: () => ({
    apply: rdd => rdd.keys().zip(rdd.values().mapPartitions(rows => rows)),
    expected: parts => ({ parts }),
  }),
  zipWithIndex: () => ({
    apply: rdd => rdd.keys().zipWithIndex(),
    expected: parts => ({ rows: parts.flat().map(([key], at) => [key, at]), count: parts.length }),
  }),
  zipWithUniqueId: () => ({
    apply: rdd => rdd.keys().zipWithUniqueId(),
    expected: parts => ({
      parts: parts.map((rows, index) => rows.map(([key], at) => [key, at * parts.length + index])),
    }),
  }),
  union: () => ({
    // A map forgets the partitioner, with which a union would join like partitions.
    apply: (rdd, other) => rdd.map(row => row).union(other),
    expected: (parts, others) => ({ parts: [...parts, ...others] }),
  }),
  unionOfLikeLayouts: byKey(
    (rdd, layout, other) => {
      const placed = rdd.partitionBy(layout);
      return placed.union(other.partitionBy(placed.partitioner));
    },
    (left, right) => [...left, ...right],
  ),
  cartesian: () => ({
    apply: (rdd, other) =>
      rdd
        .coalesce(2)
        .cartesian(other.coalesce(2))
        .flatMap(([[key, a], [, b]]) => (numberOf(a + b) % 23 ? [] : [[key, a + b]])),
    expected: (parts, others) => ({
      bag: parts
        .flat()
        .flatMap(([key, a]) => others.flat().flatMap(([, b]) => (numberOf(a + b) % 23 ? [] : [[key, a + b]]))),
    }),
  }),
  coalesce({ below }) {
    const count = 1 + below(5);
    return {
      apply: rdd => rdd.coalesce(count),
      expected: parts => ({ parts: sliced(parts, Math.min(count, parts.length)).map(group => group.flat()) }),
    };
  },
  repartition({ below }) {
    const count = 1 + below(9);
    return { apply: rdd => rdd.repartition(count), expected: parts => ({ bag: parts.flat(), count }) };
  },
  randomSplit({ below }) {
    const seed = below(100);
    return {
      apply: rdd => rdd.context.union(rdd.map(row => row).randomSplit([1, 2], seed)),
      expected: parts => ({ bag: parts.flat() }),
    };
  },
  /** Each word stands for one object of a table, which the merge changes and takes parts of. */
  mergeInPlace({ pick }) {
    const table = {};
    const entryOf = word => Object.assign(table, { [word]: table[word] ?? { [word[0]]: { count: 1 } } })[word];
    function merge(all, more) {
      for (const letter in more) {
        if (all[letter]) all[letter].count += more[letter].count;
        else all[letter] = more[letter];
      }
      return all;
    }
    const apply = pick([
      pairs => pairs.reduceByKey(merge),
      pairs => pairs.foldByKey({}, merge),
      pairs => pairs.combineByKey(entry => entry, merge, merge),
    ]);
    const counts = words =>
      grouped(words.map(word => [word[0], 1])).map(([letter, all]) => [letter, { count: all.length }]);
    return {
      apply: rdd => apply(rdd.mapValues(entryOf)),
      expected: parts => ({
        bag: grouped(parts.flat()).map(([key, words]) => [key, Object.fromEntries(counts(words))]),
      }),
    };
  },
  /** Each word stands for one of two constants, which later callbacks tell apart by identity alone. */
  byIdentity({ pick }) {
    const [odd, even] = [{}, {}];
    const passOn = pick([
      rdd => rdd.glom().flatMap(rows => rows.values()),
      rdd => rdd.mapPartitions(rows => rows.toArray()),
      rdd => rdd.filter(async () => true, { concurrency: 3 }),
    ]);
    const parityOf = word => ({ parity: numberOf(word) % 2 ? odd : even });
    function note(all, value) {
      all.push(value.parity === odd ? 1 : value.parity === even ? 0 : value);
      return all;
    }
    const concat = (all, more) => all.concat(more);
    const fold = pick([
      pairs => pairs.aggregateByKey([], note, concat),
      pairs => pairs.combineByKey(value => note([], value), note, concat),
    ]);
    return {
      apply: rdd => fold(passOn(rdd.mapValues(parityOf))),
      holdsRows: true,
      expected: parts => ({
        bag: grouped(parts.flat()).map(([key, words]) => [key, words.map(word => numberOf(word) % 2)]),
      }),
    };
  },
  changeAfterJoin: byKey(
    (rdd, layout, other) =>
      rdd
        .mapValues(word => [word])
        .join(
          other.mapValues(word => [word]),
          layout,
        )
        .mapValues(([ours, theirs]) => `${ours.pop()}${theirs.pop()}`),
    (left, right) => joined(left, right, {}).map(([key, [a, b]]) => [key, a + b]),
  ),
  filterByRange({ pick }, keys) {
    const [lower, upper] = [pick(keys), pick(keys)];
    const isIn = ([key]) => compare(key, lower) >= 0 && compare(key, upper) <= 0;
    const [isSorted, ascending] = pick([[false], [true, true], [true, false]]);
    return {
      apply: rdd => (isSorted ? rdd.sortByKey(ascending, 4) : rdd).filterByRange(lower, upper),
      expected: parts => ({ bag: parts.flat().filter(isIn) }),
      sorts: true,
    };
  },
  sortByComparator: sort(
    (rdd, ascending, count) =>
      rdd.sortBy({ compare: (a, b) => (numberOf(a[1]) % 5) - (numberOf(b[1]) % 5) }, ascending, count),
    ([, word]) => numberOf(word) % 5,
  ),
  cache: unchanged(rdd => rdd.cache()),
  checkpoint: unchanged(rdd => rdd.localCheckpoint()),

  partitionBy: byKey(
    (rdd, layout) => rdd.partitionBy(layout),
    rows => rows,
  ),
  groupByKey: byKey((rdd, layout) => rdd.groupByKey(layout), grouped),
  groupBy: byKey(
    (rdd, layout) => rdd.groupBy(keyOf, layout),
    rows => grouped(rows.map(row => [row[0], row])),
  ),
  // Appending isn't commutative, so these also check the order in which values are merged.
  reduceByKey: folded(
    (rdd, layout) => rdd.reduceByKey(append, layout),
    words => words.join(''),
  ),
  foldByKey: folded(
    (rdd, layout) => rdd.foldByKey('', append, layout),
    words => words.join(''),
  ),
  aggregateByKey: folded(
    (rdd, layout) =>
      rdd.aggregateByKey(
        [],
        (all, word) => all.concat(word),
        (all, more) => all.concat(more),
        layout,
      ),
    words => words,
  ),
  combineByKey: folded(
    (rdd, layout) =>
      rdd.combineByKey(
        word => ({ text: word }),
        (all, word) => ({ text: all.text + word }),
        (all, more) => ({ text: all.text + more.text }),
        layout,
      ),
    words => ({ text: words.join('') }),
  ),
  cogroup: byKey((rdd, layout, other) => rdd.cogroup(other, layout), cogrouped),
  join: join('join', {}),
  leftOuterJoin: join('leftOuterJoin', { keepLeft: true }),
  rightOuterJoin: join('rightOuterJoin', { keepRight: true }),
  fullOuterJoin: join('fullOuterJoin', { keepLeft: true, keepRight: true }),
  subtractByKey: byKey(
    (rdd, layout, other) => rdd.subtractByKey(other, layout),
    (left, right) => without(left, right, keyOf),
  ),
  distinct: asSets((rdd, count) => rdd.distinct(count), distinct),
  subtract: asSets(
    (rdd, count, other) => rdd.subtract(other, count),
    (left, right) => without(left, right, row => row),
  ),
  intersection: asSets(
    (rdd, count, other) => rdd.intersection(other, count),
    (left, right) => distinct(left).filter(row => right.some(other => textOf(other) === textOf(row))),
  ),
  sortByKey: sort((rdd, ascending, count) => rdd.sortByKey(ascending, count), keyOf),
  sortBy: sort(
    (rdd, ascending, count) => rdd.sortBy(([key, word]) => [numberOf(word) % 3, key], ascending, count),
    ([key, word]) => [numberOf(word) % 3, key],
  ),
  sortWithinPartitions({ below, maybe }) {
    const [layout, ascending] = [new HashPartitioner(1 + below(4)), maybe()];
    const partition = (rows, index) => rows.filter(([key]) => layout.getPartition(key) === index);
    return {
      apply: rdd => rdd.repartitionAndSortWithinPartitions(layout, ascending),
      expected: parts => ({
        parts: Array.from({ length: layout.numPartitions }, (_, index) =>
          sortedBy(partition(parts.flat(), index), keyOf, ascending),
        ),
      }),
      sorts: true,
    };
  },
};

/** The same rows, in one pair that is filled anew for each. The keys may be in one array too, if all are arrays. */
export function reusing(rdd, { maybe }, areTuples = false) {
  function* refilledAtOnce(rows) {
    const [pair, tuple] = [[], []];
    for (const [key, word] of rows) {
      if (areTuples) tuple.splice(0, Infinity, ...key);
      yield Object.assign(pair, [areTuples ? tuple : key, word]);
    }
  }
  async function copiesOf(rows) {
    const all = [];
    for await (const row of rows) all.push(structuredClone(row));
    return all;
  }
  async function* refilled(rows) {
    for (const row of refilledAtOnce(await copiesOf(rows))) yield row;
  }
  const each = maybe() ? refilled : async rows => refilledAtOnce(await copiesOf(rows));
  return rdd.mapPartitions(each, { preservesPartitioning: true });
}

/** Rows that can be gathered, even if they were refilled. */
export const snapshots = rdd => rdd.map(row => structuredClone(row));

/** The same rows, in another order each time. */
export function scrambled(rdd) {
  const inAnyOrder = rows => rows.map(row => [Math.random(), row]).sort(([a], [b]) => a - b);
  return snapshots(rdd).mapPartitions(async rows => inAnyOrder(await rows.toArray()).map(([, row]) => row));
}
