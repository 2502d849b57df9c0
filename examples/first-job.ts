// Counts words: npx lambda-rdd run job.ts [FILES]. The files may be local or on s3://.
import { Context } from 'lambda-rdd';

const paths = process.argv.slice(2);
const sc = new Context();
const lines =
  paths.length > 0
    ? sc.textFile(paths)
    : sc.parallelize(['the driver plans the work', 'the executors share the work', 'the answer comes back']);

// A variable that a callback uses is copied to the executors by itself.
const minLength = 3;

const commonest = await lines
  .flatMap(line => line.toLowerCase().match(/\p{L}+/gu) ?? [])
  .filter(word => word.length >= minLength)
  .map(word => [word, 1])
  .reduceByKey((a, b) => a + b)
  .top(5, ([, count]) => count);
await sc.stop();

for (const [word, count] of commonest) console.log(`${word}: ${count}`);
