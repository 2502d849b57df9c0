// The callbacks that a pipeline may name. Each has a twin in ../pipelines.py, and takes the pipeline's parameter.

export const text = row => JSON.stringify(row);

/** A number from any row, so that every callback fits every RDD. */
function weigh(row) {
  let weight = 7;
  for (const character of text(row)) weight = (weight * 31 + character.charCodeAt(0)) % 1009;
  return weight;
}

const WORDS = ['', 'a', 'B', 'ab', 'é', '10', '9', '東京'];

export function keyOf(kind, number) {
  if (kind === 'number') return number - 3;
  if (kind === 'text') return WORDS[number % 8] + 'z'.repeat(number >> 3);
  return [WORDS[number % 3], Math.floor(number / 3) - 1];
}

export const sorted = rows => [...rows].sort((a, b) => (text(a) < text(b) ? -1 : Number(text(a) > text(b))));

function append(rows, row) {
  rows.push(row);
  return rows;
}

export const callbacks = {
  text: () => text,
  same: () => row => row,
  weigh: modulus => row => (weigh(row) % modulus) - 5,
  weighLater: modulus => async row => (weigh(row) % modulus) - 5,
  wrap: tag => row => [row, tag],
  key:
    ([kind, keys]) =>
    row =>
      keyOf(kind, weigh(row) % keys),
  rank: () => row => [weigh(row) % 4, text(row)],
  keep: modulus => row => weigh(row) % modulus !== 0,
  repeat: most => row => Array.from({ length: weigh(row) % (most + 1) }, (_, at) => [row, at]),
  generate: most =>
    function* (row) {
      for (let at = 0; at < weigh(row) % (most + 1); at++) yield [row, at];
    },
  sorted: () => sorted,
  sortedSides: () => sides => sides.map(sorted),
  sortedPartition: () => async rows => sorted(await rows.toArray()),
  tagPartition: () =>
    async function* (index, rows) {
      for await (const row of rows) yield [row, index];
    },
  add: () => (a, b) => a + b,
  list: () => row => [row],
  append: () => append,
  extend: () => (rows, others) => others.reduce(append, rows),
  place: partitions => key => weigh(key) % partitions,
  fail: () => () => {
    throw new Error('a callback failed');
  },
  tally: (_, total) => row => {
    total.add(weigh(row) + 1);
    return row;
  },
  tallyPartition: (_, total) => async rows => total.add(1000 + (await rows.toArray()).length),
  readTally: (_, total) => () => total.value,
};
