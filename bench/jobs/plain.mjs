// The jobs on one thread, with nothing but Node.
import { once } from 'node:events';
import { createReadStream, createWriteStream, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

/** The `line` event, which is faster than `for await` over the same interface. */
const eachLine = (path, visit) => once(createInterface({ input: createReadStream(path) }).on('line', visit), 'close');

const cpuMs = () => (process.cpuUsage().user + process.cpuUsage().system) / 1000;

function chainLoop(count) {
  let sum = 0;
  for (let x = 0; x < count; x++) {
    const tripled = x * 3;
    if (tripled % 2 === 0) sum += tripled % 1000;
  }
  return sum;
}

function kMeansRound(points, centres) {
  const sums = centres.map(centre => centre.map(() => 0));
  const counts = centres.map(() => 0);
  for (const point of points) {
    let best = 0;
    let least = Infinity;
    for (let at = 0; at < centres.length; at++) {
      let distance = 0;
      for (let axis = 0; axis < point.length; axis++) {
        const gap = point[axis] - centres[at][axis];
        distance += gap * gap;
      }
      if (distance >= least) continue;
      best = at;
      least = distance;
    }
    counts[best]++;
    for (let axis = 0; axis < point.length; axis++) sums[best][axis] += point[axis];
  }
  return centres.map((centre, at) => (counts[at] ? sums[at].map(sum => sum / counts[at]) : centre));
}

let workMs;
const jobs = {
  async wordCount(path) {
    const counts = new Map();
    await eachLine(path, line => {
      for (const word of line.split(' ')) counts.set(word, (counts.get(word) ?? 0) + 1);
    });
    return [...counts].sort((a, b) => b[1] - a[1]).slice(0, 10);
  },

  async groupSum(path) {
    const totals = new Map();
    await eachLine(path, line => {
      const { user, cents } = JSON.parse(line);
      totals.set(user, (totals.get(user) ?? 0) + cents);
    });
    return [...totals].reduce((sum, [user, cents]) => sum + user.length * cents, 0);
  },

  async join(ordersPath, usersPath) {
    const names = new Map();
    let sum = 0;
    await eachLine(usersPath, line => {
      const [id, name] = line.split(',');
      names.set(Number(id), name);
    });
    await eachLine(ordersPath, line => {
      const [user, cents] = line.split(',');
      sum += Number(cents) * (names.get(Number(user))?.length ?? 0);
    });
    return sum;
  },

  async sort(path, outputDir) {
    const rows = [];
    await eachLine(path, line => rows.push({ key: line.slice(0, 10), line }));
    rows.sort((a, b) => (a.key < b.key ? -1 : a.key > b.key ? 1 : 0));
    mkdirSync(outputDir);
    const output = createWriteStream(join(outputDir, 'part-00000'));
    for (let at = 0; at < rows.length; at += 10_000) {
      const lines = rows.slice(at, at + 10_000).map(row => `${row.line}\n`);
      if (!output.write(lines.join(''))) await once(output, 'drain');
    }
    await once(output.end(), 'close');
  },

  async kMeans(path) {
    const points = [];
    await eachLine(path, line => points.push(line.split(',').map(Number)));
    let centres = points.slice(0, 10);
    for (let round = 0; round < 10; round++) centres = kMeansRound(points, centres);
    return centres.map(centre => centre.map(x => Math.floor(x * 100)));
  },

  chain() {
    // So that the timed loop is optimised code from its start.
    for (let round = 0; round < 20; round++) chainLoop(10e6);
    const beforeMs = cpuMs();
    const answer = chainLoop(200e6);
    workMs = cpuMs() - beforeMs;
    return answer;
  },
};

const [name, ...args] = process.argv.slice(2);
const startMs = performance.now();
const answer = await jobs[name](...args);
console.log(JSON.stringify({ answer, workMs: workMs ?? performance.now() - startMs }));
