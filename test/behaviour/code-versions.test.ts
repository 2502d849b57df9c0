import { expect, test } from 'vitest';
import { runDriver, userProject, writeFiles } from '../support/driver-script.js';

test('a module lives on in a warm container over runs of the driver, until something below it changes', async () => {
  const dir = userProject({
    'outer.js': "export { version } from './inner.js'; export const instance = crypto.randomUUID();",
    'main.js': `
      import { Context, TaskContext } from 'lambda-rdd';
      import { instance, version } from './outer.js';
      const rdd = new Context({ concurrency: 1, progress: false }).parallelize([1], 1);
      console.log(JSON.stringify(await rdd.map(() => ({ version, instance, ...TaskContext.get() })).first()));`,
  });
  const runs = [];
  for (const version of [1, 2, 1]) {
    writeFiles(dir, { 'inner.js': `export const version = ${version};` });
    runs.push(await runDriver(dir, 'main.js'));
  }
  expect(runs.map(run => run.version)).toEqual([1, 2, 1]);
  expect(runs[1].instance).not.toBe(runs[0].instance);
  // Local executors end with their driver; Lambda's usually don't.
  expect(runs[2].instance === runs[0].instance).toBe(runs[2].executorId === runs[0].executorId);
});
