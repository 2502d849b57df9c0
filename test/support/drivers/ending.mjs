// A driver that ends in the way that its argument names. It first prints its executors' process ids.
import { setTimeout as sleep } from 'node:timers/promises';
import { Context } from 'lambda-rdd';

const ending = process.argv[2];
const sc = new Context({ concurrency: 2, progress: false });

// Cached, so that the run has something in the store.
const pids = sc
  .range(0, 2, 1, 2)
  .map(() => ({ pid: process.pid, padding: 'x'.repeat(100_000) }))
  .cache();
const report = JSON.stringify(await pids.map(row => row.pid).collect());

if (ending === 'busy' || ending === 'waiting') {
  sc.on('taskStart', ({ partitionId }) => partitionId === 0 && setTimeout(() => console.log(report), 300));
  if (ending === 'waiting') await sc.range(0, 40_000, 1, 4).foreach(() => sleep(10));
  await pids.foreach(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100_000));
}
if (ending === 'own-handler') {
  await new Promise(resolve => {
    process.once('SIGINT', resolve);
    setTimeout(() => {}, 100_000);
    console.log(report);
  });
  process.exit(40 + (await pids.count()));
}
console.log(report);
if (ending === 'throw') throw new Error('the script failed');
if (ending === 'exit') process.exit(5);
