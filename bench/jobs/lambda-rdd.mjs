// The jobs, as a user of lambda-rdd would write them.
import { Context } from 'lambda-rdd';

const memoryMb = Number(process.argv.find(arg => arg.startsWith('--memory-mb='))?.split('=')[1]) || undefined;
const sc = new Context({ concurrency: 2, memoryMb, progress: false });
const add = (a, b) => a + b;
const parseNumbers = line => line.split(',').map(Number);

function nearest(point, centres) {
  let best = 0;
  let least = Infinity;
  for (let at = 0; at < centres.length; at++) {
    const centre = centres[at];
    let distance = 0;
    for (let axis = 0; axis < point.length; axis++) {
      const gap = point[axis] - centre[axis];
      distance += gap * gap;
    }
    if (distance < least) {
      best = at;
      least = distance;
    }
  }
  return best;
}

function addPoints(total, [point, count]) {
  for (let axis = 0; axis < point.length; axis++) total[0][axis] += point[axis];
  total[1] += count;
  return total;
}

/** The CPU time of the driver and both executors so far. */
async function cpuMs() {
  const usage = () => [process.pid, (process.cpuUsage().user + process.cpuUsage().system) / 1000];
  const byProcess = new Map();
  while (byProcess.size < 2)
    for (const [pid, ms] of await sc.range(0, 2, 1, 2).map(usage).collect()) byProcess.set(pid, ms);
  return [...byProcess.values()].reduce(add, usage()[1]);
}

let workMs;
const jobs = {
  wordCount: path =>
    sc
      .textFile(path)
      .flatMap(line => line.split(' '))
      .map(word => [word, 1])
      .reduceByKey(add)
      .top(10, ([, count]) => count),

  groupSum: path =>
    sc
      .jsonLines(path)
      .map(event => [event.user, event.cents])
      .reduceByKey(add)
      .map(([user, cents]) => user.length * cents)
      .sum(),

  join(ordersPath, usersPath) {
    const orders = sc.textFile(ordersPath).map(line => {
      const [user, cents] = line.split(',');
      return [Number(user), Number(cents)];
    });
    const users = sc.textFile(usersPath).map(line => {
      const [id, name] = line.split(',');
      return [Number(id), name];
    });
    return orders
      .join(users)
      .map(([, [cents, name]]) => cents * name.length)
      .sum();
  },

  sort: (path, outputDir) =>
    sc
      .textFile(path)
      .sortBy(line => line.slice(0, 10))
      .saveAsTextFile(outputDir),

  async kMeans(path) {
    const points = sc.textFile(path).map(parseNumbers).cache();
    let centres = await points.take(10);
    for (let round = 0; round < 10; round++) {
      const totals = await points
        .map(point => [nearest(point, centres), [point, 1]])
        .reduceByKey(addPoints)
        .collectAsMap();
      centres = centres.map((centre, at) => totals.get(at)?.[0].map(sum => sum / totals.get(at)[1]) ?? centre);
    }
    return centres.map(centre => centre.map(x => Math.floor(x * 100)));
  },

  async chain() {
    // Other shapes of job first, so that nothing gains from a fresh executor.
    const warmUp = sc.range(0, 2e6, 1, 4);
    await warmUp
      .map(x => `k${x % 999}`)
      .filter(key => key.length > 2)
      .map(key => key.length)
      .sum();
    await warmUp
      .map(x => ({ x }))
      .filter(row => row.x % 3)
      .map(row => row.x / 7)
      .sum();
    await warmUp
      .flatMap(x => [x, -x])
      .map(x => [x % 10, x])
      .reduceByKey(add)
      .count();
    const beforeMs = await cpuMs();
    const answer = await sc
      .range(0, 200e6)
      .map(x => x * 3)
      .filter(x => x % 2 === 0)
      .map(x => x % 1000)
      .sum();
    workMs = (await cpuMs()) - beforeMs;
    return answer;
  },

  async warmJob() {
    const factor = 2;
    const times = [];
    let answer;
    for (let job = 0; job < 60; job++) {
      const startMs = performance.now();
      answer = await sc
        .parallelize([1, 2, 3], 1)
        .map(x => x * factor)
        .sum();
      times.push(performance.now() - startMs);
    }
    workMs = times.slice(20).sort((a, b) => a - b)[20];
    return answer;
  },

  tasks: count =>
    sc
      .range(0, Number(count), 1, Number(count))
      .map(x => x + 1)
      .sum(),
};

let executorBytes = 0;
sc.on('taskEnd', ({ metrics }) => {
  executorBytes = Math.max(executorBytes, metrics?.peakRssBytes ?? 0);
});
const [name, ...args] = process.argv.slice(2);
const startMs = performance.now();
const answer = await jobs[name](...args);
workMs ??= performance.now() - startMs;
await sc.stop();
console.log(JSON.stringify({ answer, workMs, executorBytes }));
