// npm run bench:share. One small file of slow rows, on one executor and on eight.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Context } from 'lambda-rdd';

const ROW_MS = 20;
const urls = Array.from({ length: Number(process.argv[2] ?? 1000) }, (_, at) => `https://example.com/${at}`);
const dir = mkdtempSync(join(tmpdir(), 'lambda-rdd-bench-'));
writeFileSync(join(dir, 'urls.txt'), urls.join('\n'));

/** From a new context to the result, so with the start of its executors. */
async function timeMs(concurrency: number): Promise<number> {
  const startMs = performance.now();
  const sc = new Context({ concurrency, progress: false });
  const lines = sc.textFile(join(dir, 'urls.txt'));
  assert.deepEqual(await lines.map(url => sleep(ROW_MS, url), { spread: true }).collect(), urls);
  const elapsedMs = performance.now() - startMs;
  await sc.stop();
  return elapsedMs;
}

const [one, eight] = [await timeMs(1), await timeMs(8)];
rmSync(dir, { recursive: true });
console.log(
  `${urls.length} rows of ${ROW_MS} ms: ${one.toFixed(0)} ms on one executor, ${eight.toFixed(0)} ms on eight.`,
);
console.log(`That is ${(eight / one).toFixed(2)} of the time.`);
