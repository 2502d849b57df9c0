// Clusters points, given as lines of numbers: npx tsx examples/k-means.ts [POINTS] [K]
import { Context } from 'lambda-rdd';
import * as sample from './sample-data.js';

const MAX_ROUNDS = 20;

const distance = (a: number[], b: number[]) => a.reduce((sum, x, at) => sum + (x - b[at]) ** 2, 0);

function nearest(point: number[], centres: number[][]): number {
  const distances = centres.map(centre => distance(point, centre));
  return distances.indexOf(Math.min(...distances));
}

const [path, k = '3'] = process.argv.slice(2);
const sc = new Context();

// Every round reads the points, so they are parsed once and cached.
const points = (path ? sc.textFile(path) : sc.parallelize(sample.points()))
  .filter(line => line.trim() !== '')
  .map(line =>
    line
      .trim()
      .split(/[\s,]+/)
      .map(Number),
  )
  .cache();

let centres = await points.take(Number(k));
for (let round = 0, moved = Infinity; round < MAX_ROUNDS && moved > 1e-9; round++) {
  // Each action takes `centres` as it is at that moment.
  const clusters = await points
    .map(point => [nearest(point, centres), { sum: point, count: 1 }])
    .reduceByKeyLocally((a, b) => ({ sum: a.sum.map((x, at) => x + b.sum[at]), count: a.count + b.count }));
  const next = centres.map((centre, at) => {
    const cluster = clusters.get(at);
    return cluster ? cluster.sum.map(x => x / cluster.count) : centre;
  });
  moved = Math.max(...next.map((centre, at) => distance(centre, centres[at])));
  centres = next;
}
await sc.stop();

for (const centre of centres) console.log(centre.map(x => x.toFixed(3)).join(' '));
