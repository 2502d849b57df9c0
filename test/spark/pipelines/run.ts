// Runs a pipeline on lambda-rdd, as ../pipelines.py does on PySpark. A step is a method's name and its arguments.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { callbacks } from './callbacks.js';

function kindOf(error) {
  if (error.message.includes('a callback failed')) return 'callback';
  if (error.message.includes("can't be read in a task")) return 'accumulator';
  if (error.message.includes('zip')) return 'zip';
  if (error.message.includes('pipe: ')) return 'command';
  return { EMPTY_RDD: 'empty', INVALID_ARGUMENT: 'argument' }[error.code] ?? error.stack;
}

/** As it would come back from JSON, but with what JSON has no number for as text. */
function plain(value) {
  const replace = (_, each) => {
    if (each instanceof Map) return [...each];
    return typeof each === 'number' && !Number.isFinite(each) ? String(each) : each;
  };
  return JSON.parse(JSON.stringify(value ?? null, replace));
}

async function attempt(work) {
  try {
    return { value: plain(await work()) };
  } catch (error) {
    return { error: kindOf(error) };
  }
}

export async function runPipeline(sc, { steps, action }, folder) {
  const total = sc.accumulator(0);

  async function argument(given, current) {
    if (given?.callback) return callbacks[given.callback](given.parameter, total);
    if (given?.partitioner)
      return { numPartitions: given.partitioner, getPartition: callbacks.place(given.partitioner) };
    if (given?.rdd) return build(given.rdd, sc);
    if (given?.fromSelf) return build(given.fromSelf, current);
    if (given?.entries && !Array.isArray(given)) return new Map(given.entries);
    if (given?.folder) return folder;
    return structuredClone(given);
  }

  async function call(receiver, { method, args = [] }) {
    const values = [];
    for (const given of args) values.push(await argument(given, receiver));
    const result = await receiver[method](...values);
    if (method === 'randomSplit') return sc.union(result);
    if (method === 'saveAsTextFile') return readParts(folder);
    if (method !== 'toLocalIterator') return result;
    const rows = [];
    for await (const row of result) rows.push(row);
    return rows;
  }

  async function build(steps, start) {
    let rdd = start;
    for (const step of steps) {
      const result = await call(rdd, step);
      if (!step.aside) rdd = result;
    }
    return rdd;
  }

  const built = build(steps, sc);
  const result = await attempt(async () => call(await built, action));
  const tally = total.value;
  return { result, tally, partitions: await attempt(async () => (await built).glom().collect()) };
}

function readParts(folder) {
  const names = readdirSync(folder).filter(name => name.startsWith('part-'));
  return names.sort().flatMap(name => readFileSync(join(folder, name), 'utf8').split('\n').slice(0, -1));
}
