// Prints the commonest words of some text files: npm start -- FILES. With none, it reads this project's manual.
import { fileURLToPath } from 'node:url';
import { Context } from 'lambda-rdd';

const manual = ['../README.md', '../docs'].map(path => fileURLToPath(new URL(path, import.meta.url)));
const paths = process.argv.length > 2 ? process.argv.slice(2) : manual;

const sc = new Context();
const commonest = await sc
  .textFile(paths)
  .flatMap(line => line.toLowerCase().match(/\p{L}+/gu) ?? [])
  .map(word => [word, 1])
  .reduceByKey((a, b) => a + b)
  .top(10, ([, count]) => count);
await sc.stop();

for (const [word, count] of commonest) console.log(`${String(count).padStart(8)}  ${word}`);
