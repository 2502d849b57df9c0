// A job with one of everything that resume keeps. It logs its tasks, and kills itself a moment after the one it is told.
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Context } from 'lambda-rdd';

const { name, folder, log, effects, killAfter, delayMs } = JSON.parse(process.argv[2]);
const sc = new Context({
  resume: name,
  concurrency: 2,
  progress: false,
  speculateAfterMs: Infinity,
  [Symbol.for('lambda-rdd.thresholds')]: { keptInlineBytes: 200, legSteps: 400 },
});
let ended = 0;
const killIfDue = () => ended++ === killAfter && setTimeout(() => process.kill(process.pid, 'SIGKILL'), delayMs);
killIfDue();
sc.on('taskEnd', ({ stageId, partitionId, reason }) => {
  if (reason === 'done') appendFileSync(log, `${stageId}:${partitionId} ${Date.now()}\n`);
  killIfDue();
});

class Total {
  constructor(sum) {
    this.sum = sum;
  }
}
const [read, visited] = [sc.accumulator(0), sc.collectionAccumulator()];
const weights = sc.broadcast({ each: 2 });
const totals = sc
  .textFile(`${folder}/numbers.txt`, { partitions: 4 })
  .map(line => {
    read.add(1);
    return [line % 40, new Total(line * weights.value.each)];
  })
  .reduceByKey((a, b) => new Total(a.sum + b.sum), 3)
  .cache();
const sum = await totals.map(([, total]) => total.sum).reduce((a, b) => a + b);
await totals
  .sortByKey(true, 2)
  .map(([key, total]) => sleep(2, `${key} ${total.sum}`))
  .saveAsTextFile(`${folder}/out`);
const saved = sc.textFile(`${folder}/out`, { partitions: 2 });
const [left, right] = saved.zipWithIndex().randomSplit([1, 1]);
for (const half of [left, right]) {
  await half.foreach(([, index]) => {
    visited.add(index);
    appendFileSync(effects, `${index}\n`);
  });
}
const lines = await saved.collect();
console.log(JSON.stringify({ sum, lines, read: read.value, visited: visited.value.sort((a, b) => a - b) }));
