import { distinct, grouped, numberOf, sortedBy, textOf } from './model.js';

// Each gives what an action answers, and what it should answer for these rows, which are in the RDD's order.

const append = (a, b) => a + b;
const wordsOf = rows => rows.map(([, word]) => word);
const rank = ([, word]) => numberOf(word) % 7;
const mapOf = (rows, summarise) => new Map(grouped(rows).map(([key, words]) => [key, summarise(words)]));

export const ACTIONS = {
  collect: (rdd, rows) => [rdd.collect(), rows],
  count: (rdd, rows) => [rdd.count(), rows.length],
  isEmpty: (rdd, rows) => [rdd.isEmpty(), rows.length === 0],
  iterate(rdd, rows) {
    async function read() {
      const all = [];
      for await (const row of rdd) all.push(row);
      return all;
    }
    return [read(), rows];
  },
  take(rdd, rows, { below }) {
    const count = below(rows.length + 3);
    return [rdd.take(count), rows.slice(0, count)];
  },
  takeSample(rdd, rows, { below }) {
    const all = rdd.takeSample(false, rows.length + below(2), 1);
    return [all.then(sample => sample.map(textOf).sort()), rows.map(textOf).sort()];
  },
  fold: (rdd, rows) => [rdd.values().fold('', append), wordsOf(rows).join('')],
  reduce: (rdd, rows) => [
    rdd
      .values()
      .union(rdd.context.parallelize(['.']))
      .reduce(append),
    `${wordsOf(rows).join('')}.`,
  ],
  treeAggregate: (rdd, rows, { below }) => [
    rdd.treeAggregate('', (all, [, word]) => all + word, append, 1 + below(3)),
    wordsOf(rows).join(''),
  ],
  sum: (rdd, rows) => [rdd.map(rank).sum(), rows.map(rank).reduce(append, 0)],
  histogram: (rdd, rows) => [
    rdd.map(rank).histogram([1, 3, 5]),
    [
      [1, 3, 5],
      [
        [1, 2],
        [3, 4, 5],
      ].map(ranks => rows.filter(row => ranks.includes(rank(row))).length),
    ],
  ],
  top(rdd, rows, { below, maybe }) {
    const [count, smallest] = [below(12), maybe()];
    const by = maybe() ? rank : (a, b) => rank(a) - rank(b);
    return [rdd[smallest ? 'takeOrdered' : 'top'](count, by), sortedBy(rows, rank, smallest).slice(0, count)];
  },
  countByKey: (rdd, rows) => [rdd.countByKey(), mapOf(rows, words => words.length)],
  countByValue: (rdd, rows) => [rdd.countByValue().then(counts => counts.size), distinct(rows).length],
  collectAsMap: (rdd, rows) => [rdd.collectAsMap(), mapOf(rows, words => words.at(-1))],
  reduceByKeyLocally: (rdd, rows) => [rdd.reduceByKeyLocally(append), mapOf(rows, words => words.join(''))],
  lookup(rdd, rows, { pick }, keys) {
    const key = pick(keys);
    return [rdd.lookup(key), wordsOf(rows.filter(([other]) => textOf(other) === textOf(key)))];
  },
};
