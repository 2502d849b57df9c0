// Sums up a web server's access log: npx tsx examples/log-analysis.ts [LOG]
import { Context } from 'lambda-rdd';
import { accessLog } from './sample-data.js';

const LINE = /^(\S+) \S+ \S+ \[.+?\] "\S+ (\S+)[^"]*" (\d{3}) (\d+|-)/;

const [path] = process.argv.slice(2);
const sc = new Context();
const malformed = sc.accumulator(0);

// Three actions read the hits. With the cache, each line is parsed, and counted as malformed, once.
const hits = (path ? sc.textFile(path) : sc.parallelize(accessLog()))
  .flatMap(line => {
    const match = LINE.exec(line);
    if (match) return [{ client: match[1], url: match[2], status: match[3], bytes: Number(match[4]) || 0 }];
    malformed.add(1);
    return [];
  })
  .cache();

const [clients, statuses, heaviest] = await Promise.all([
  hits
    .map(hit => hit.client)
    .distinct()
    .count(),
  hits.map(hit => hit.status).countByValue(),
  hits
    .map(hit => [hit.url, hit.bytes])
    .reduceByKey((a, b) => a + b)
    .top(3, ([, bytes]) => bytes),
]);
await sc.stop();

console.log(`${clients} clients, ${malformed.value} malformed lines`);
for (const [status, count] of [...statuses].sort()) console.log(`status ${status}: ${count}`);
for (const [url, bytes] of heaviest) console.log(`${url}: ${bytes} bytes`);
