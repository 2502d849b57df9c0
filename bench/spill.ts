// npm run bench:spill. Jobs whose one partition is several times the executor's memory, each checked for its answer.
import assert from 'node:assert/strict';
import { Context } from 'lambda-rdd';

const ROWS = 10_000_000;
const sc = new Context({ concurrency: 2, memoryMb: 256, maxAttempts: 1, progress: false });
let [spilledBytes, peakBytes] = [0, 0];
sc.on('taskEnd', ({ metrics }) => {
  spilledBytes += metrics?.spilledBytes ?? 0;
  peakBytes = Math.max(peakBytes, metrics?.peakRssBytes ?? 0);
});

async function report<T>(name: string, job: Promise<T>, expected: T): Promise<void> {
  const startMs = performance.now();
  spilledBytes = 0;
  assert.deepEqual(await job, expected);
  const seconds = ((performance.now() - startMs) / 1000).toFixed(1);
  const [spilled, peak] = [spilledBytes, peakBytes].map(bytes => Math.round(bytes / 1e6));
  console.log(`${name}: right, in ${seconds} s. Spilled ${spilled} MB; an executor's peak so far is ${peak} MB.`);
}

// The multiplier is prime to ROWS, so the keys are a permutation, and the sorted rows must count up from 0.
const records = sc.range(0, ROWS, 1, 4).map(x => `${(x * 7_654_321) % ROWS}`.padStart(10, '0').padEnd(100, 'x'));
const inPlace = records
  .sortBy(record => record.slice(0, 10), true, 1)
  .zipWithIndex()
  .filter(([record, index]) => record.length === 100 && Number(record.slice(0, 10)) === index);
await report('Sorting 1 GB in one partition', inPlace.count(), ROWS);

// Nine in ten of the large side's rows have the key 0. The other side doesn't fit in memory either.
const skewed = sc.range(0, ROWS, 1, 4).map(x => [x % 10 ? 0 : x, `${x}`.padEnd(100)] as const);
const other = sc.range(0, 3_000_000, 1, 2).map(x => [x, `${x}`.padEnd(100)] as const);
const matched = skewed.join(other, 1).filter(([key, [a, b]]) => Number(b) === key && (key === 0 || Number(a) === key));
await report('Joining 1 GB, 90% of it on one key, with 300 MB', matched.count(), 0.9 * ROWS + 300_000);
await sc.stop();
