import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { createStore } from '../../core/store/index.js';
import { freshContext } from '../support/context.js';

const SIZE_BYTES = 101 * 2 ** 20;
const dir = mkdtempSync(join(tmpdir(), 'lambda-rdd-test-'));
const paths = {
  'a local path': join(dir, 'words.txt'),
  's3://': `s3://${process.env.TEST_BUCKET}/word-count/words.txt`,
};
const store = createStore();
const expected = new Map();

/** Lines of 0 to 23 words, a few of them common and some with several bytes to a letter. */
function generateText() {
  let seed = 1;
  const random = () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return seed / 2 ** 32;
  };
  const stems = ['partition', 'executor', 'größe', 'shuffle', '集計', 'accumulator', 'lineage'];
  const words = Array.from({ length: 20_000 }, (_, index) => `${stems[index % stems.length]}-${index}`);
  const text = Buffer.alloc(SIZE_BYTES + 1024);
  let at = 0;
  while (at < SIZE_BYTES) {
    const line = [];
    for (let left = Math.floor(random() * 24); left > 0; left--)
      line.push(words[Math.floor(random() ** 3 * words.length)]);
    at += text.write(`${line.join(' ')}\n`, at);
  }
  return text.subarray(0, at);
}

beforeAll(async () => {
  const text = generateText();
  for (const line of text.toString().split('\n')) {
    for (const word of line.split(' ')) if (word) expected.set(word, (expected.get(word) ?? 0) + 1);
  }
  writeFileSync(paths['a local path'], text);
  await store.put(paths['s3://'], text);
});

afterAll(async () => {
  rmSync(dir, { recursive: true });
  await store.delete([paths['s3://']]);
  store.close();
});

test.each([
  ['local', 'a local path'],
  ['local', 's3://'],
  ['lambda', 'a local path'],
  ['lambda', 's3://'],
])('word count over 100 MB equals a plain loop, on the %s back end, from %s', async (backend, source) => {
  const counts = await freshContext({ backend })
    .textFile(paths[source], { partitions: 7 })
    .flatMap(line => line.split(' '))
    .filter(word => word !== '')
    .map(word => [word, 1])
    .reduceByKey((a, b) => a + b, 2)
    .collect();
  expect(counts).toHaveLength(expected.size);
  expect(counts.filter(([word, count]) => expected.get(word) !== count)).toEqual([]);
  expect(new Map(counts).size).toBe(expected.size);
});
