// Ranks pages by their links, given as lines of `from to`: npx tsx examples/page-rank.ts [LINKS]
import { Context } from 'lambda-rdd';
import { links } from './sample-data.js';

const DAMPING = 0.85;
const ROUNDS = 10;

const [path] = process.argv.slice(2);
const sc = new Context();

// Every page, with the pages that it links to. All rounds keep this layout, so their joins need no shuffle.
const pages = (path ? sc.textFile(path) : sc.parallelize(links()))
  .map(line => line.trim().split(/\s+/))
  .filter(fields => fields.length === 2)
  .flatMap(([from, to]) => [
    [from, [to]],
    [to, []],
  ])
  .groupByKey()
  .mapValues(targets => [...new Set(targets.flat())])
  .cache();
const count = await pages.count();

let ranks = pages.mapValues(() => 1 / count);
for (let round = 0; round < ROUNDS; round++) {
  const received = pages
    .join(ranks)
    .flatMap(([, [targets, rank]]) => targets.map(target => [target, rank / targets.length]))
    .reduceByKey((a, b) => a + b, pages.partitioner);
  // What pages with no links would lose is shared by all.
  const lost = 1 - (await received.values().sum());
  ranks = pages
    .leftOuterJoin(received)
    .mapValues(([, sum = 0]) => DAMPING * (sum + lost / count) + (1 - DAMPING) / count);
}

for (const [page, rank] of await ranks.top(5, ([, rank]) => rank)) console.log(`${page}: ${rank.toFixed(6)}`);
await sc.stop();
