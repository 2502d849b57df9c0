// Peak memory of reading 2 GB against 200 MB, for each reader that splits files: npm run bench:read-memory [reader…]
// Each reading is one partition in a fresh driver and a fresh executor, so nothing but streaming keeps the peaks level.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Context } from 'lambda-rdd';

const SIZES_BYTES = [200e6, 2e9];
const ROW_BYTES = 1000;
const HELD_SAMPLES = 50;
const WRITERS = {
  textFile: 'saveAsTextFile',
  jsonLines: 'saveAsJsonLines',
  csvFile: 'saveAsCsv',
  parquetFile: 'saveAsParquet',
  objectFile: 'saveAsObjectFile',
};

async function write(reader, path, rows) {
  const sc = new Context({ concurrency: 1, progress: false });
  const records = sc
    .range(0, rows, 1, 1)
    .map(id => ({ id, name: `a, ${id}`, text: String(id).padEnd(ROW_BYTES, 'x') }));
  await records[WRITERS[reader]](path, { compression: 'none' });
  await sc.stop();
}

async function read(reader, path) {
  // With more memory, V8 widens its young generation as a run goes on, whatever the reader holds.
  const sc = new Context({ concurrency: 1, memoryMb: 256, progress: false });
  let executorBytes = 0;
  sc.on('taskEnd', ({ metrics }) => {
    executorBytes = Math.max(executorBytes, metrics?.peakRssBytes ?? 0);
  });
  const rows = await sc[reader](path, { partitions: 1 }).count();
  const peaks = { executorBytes, driverBytes: process.resourceUsage().maxRSS * 1024 };
  // The peaks include garbage, which V8 collects when it likes. A second reading finds what survives a collection.
  const held = sc[reader](path, { partitions: 1 }).mapPartitions(async function* (partition) {
    let index = 0;
    for await (const _ of partition) {
      if (index++ % (rows / HELD_SAMPLES) !== 0) continue;
      // The second waits until the first has freed its buffers.
      globalThis.gc();
      globalThis.gc();
      const { heapUsed, external } = process.memoryUsage();
      yield heapUsed + external;
    }
  });
  console.log(JSON.stringify({ rows, ...peaks, heldBytes: await held.max() }));
  await sc.stop();
}

async function measure(reader, sizeBytes) {
  const dir = mkdtempSync(join(tmpdir(), 'lambda-rdd-bench-'));
  try {
    const [path, rows] = [join(dir, 'data'), sizeBytes / ROW_BYTES];
    await write(reader, path, rows);
    const fileBytes = readdirSync(path).reduce((sum, name) => sum + statSync(join(path, name)).size, 0);
    const args = [fileURLToPath(import.meta.url), '--read', reader, path];
    const result = JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }));
    if (result.rows !== rows) throw new Error(`${reader} gave ${result.rows} rows of ${rows}`);
    return { ...result, fileBytes };
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

const args = process.argv.slice(2);
if (args[0] === '--read') await read(args[1], args[2]);
else {
  const unknown = args.find(name => !Object.hasOwn(WRITERS, name));
  if (unknown) throw new Error(`There is no reader ${unknown}. Choose from: ${Object.keys(WRITERS).join(', ')}`);
  console.log(
    '| Reader | File, MB | Executor holds, MB | Ratio | Executor peak, MB | Ratio | Driver peak, MB | Ratio |',
  );
  console.log('|---|---|---|---|---|---|---|---|');
  for (const reader of args.length > 0 ? args : Object.keys(WRITERS)) {
    const [small, large] = [await measure(reader, SIZES_BYTES[0]), await measure(reader, SIZES_BYTES[1])];
    const both = key => `${Math.round(small[key] / 1e6)} → ${Math.round(large[key] / 1e6)}`;
    const compared = key => `${both(key)} | ${(large[key] / small[key]).toFixed(2)}`;
    const columns = ['heldBytes', 'executorBytes', 'driverBytes'].map(compared).join(' | ');
    console.log(`| \`${reader}\` | ${both('fileBytes')} | ${columns} |`);
  }
}
