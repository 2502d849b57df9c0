// The smallest useful script: one closure, one task.
import { Context } from 'lambda-rdd';

const sc = new Context({ concurrency: 2, progress: false });
const startMs = performance.now();
const factor = 2;
const answer = await sc
  .parallelize([1, 2, 3], 1)
  .map(x => x * factor)
  .sum();
const workMs = performance.now() - startMs;
await sc.stop();
console.log(JSON.stringify({ answer, workMs }));
