import { deepStrictEqual, notStrictEqual, strictEqual } from 'node:assert';
import { Context, TaskContext } from 'lambda-rdd';

const ROWS = [1, 2, 3];

/** Each closure's name, and a function that makes it. */
export const corpus = new Map();

export function newContext() {
  const sc = new Context({ concurrency: 1, progress: false });
  // Many closures assign to their captures on purpose.
  sc.on('warning', () => {});
  return sc;
}

export const sharedContext = newContext();

/** Call it at a file's top level. It builds an RDD, which is what makes that file driver code. */
export function section(title, makers) {
  sharedContext.emptyRDD();
  for (const [name, make] of Object.entries(makers)) corpus.set(`${title}: ${name}`, make);
}

async function onExecutor(sc, closure) {
  const pairs = await sc
    .parallelize(ROWS, 1)
    .map(closure)
    .map(result => [TaskContext.get()?.executorId, result])
    .collect();
  return { executorId: pairs[0][0], results: pairs.map(([, result]) => result) };
}

/** Runs a closure where it is new, then again in that container. The driver goes last, since it may change captures. */
export async function check(sc, make) {
  const closure = await make();
  const cold = await onExecutor(sc, closure);
  const warm = await onExecutor(sc, closure);
  const expected = [];
  for (const row of ROWS) expected.push(await closure(row));
  deepStrictEqual({ cold: cold.results }, { cold: expected });
  deepStrictEqual({ warm: warm.results }, { warm: expected });
  notStrictEqual(cold.executorId, undefined, 'It did not run in an executor');
  strictEqual(warm.executorId, cold.executorId, 'The second run was not in a warm container');
}
