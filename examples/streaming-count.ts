// Keeps a running count of words as lines arrive: npx tsx examples/streaming-count.ts [FILE, or - for stdin]
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { Context, StreamingContext } from 'lambda-rdd';
import { messages } from './sample-data.js';

async function* linesOf(path: string) {
  yield* createInterface({ input: path === '-' ? process.stdin : createReadStream(path), crlfDelay: Infinity });
}

const [path] = process.argv.slice(2);
const sc = new Context();
const ssc = new StreamingContext(sc, { batchMs: 200 });

ssc
  .iterableStream(path ? linesOf(path) : messages(), { maxRowsPerBatch: 100 })
  .flatMap(line => line.toLowerCase().match(/\p{L}+/gu) ?? [])
  .countByValue()
  .updateStateByKey((counts, total: number = 0) => counts.reduce((a, b) => a + b, total))
  .foreachRDD(async totals => {
    const commonest = await totals.top(3, ([word, count]) => [count, word]);
    console.log(commonest.map(([word, count]) => `${word} ${count}`).join(', '));
  });

ssc.start();
await ssc.awaitTermination();
await sc.stop();
