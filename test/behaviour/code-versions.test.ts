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

test("a class that a task stores and reads back is its own driver's version", async () => {
  const dir = userProject({
    'main.js': `
      import { Context } from 'lambda-rdd';
      import { Item } from './item.js';
      const items = new Context({ concurrency: 1, progress: false }).range(1).map(() => new Item()).cache();
      console.log(await items.map(item => item.version()).first());`,
  });
  for (const version of [1, 2, 1]) {
    writeFiles(dir, { 'item.js': `export class Item { version() { return ${version}; } }` });
    expect(await runDriver(dir, 'main.js')).toBe(version);
  }
});

test("what one driver declared of a module's class doesn't hold for the next", async () => {
  const dir = userProject({
    'user.js': "export class User { name = 'ann'; token = 'abc'; }",
    'main.js': `
      import { Context, serializable, transient } from 'lambda-rdd';
      import { User } from './user.js';
      if (process.argv[2] === 'transient') transient(User, 'token');
      if (process.argv[2] === 'hooks') serializable(User, { save: () => 0, restore: () => new User() });
      const rdd = new Context({ concurrency: 1, progress: false }).range(1);
      console.log(JSON.stringify(await rdd.map(() => Object.assign(new User(), { name: 'bo' })).first()));`,
  });
  const whole = { name: 'bo', token: 'abc' };
  expect(await runDriver(dir, 'main.js', 'transient')).toEqual({ name: 'bo' });
  expect(await runDriver(dir, 'main.js')).toEqual(whole);
  expect(await runDriver(dir, 'main.js', 'hooks')).toEqual({ name: 'ann', token: 'abc' });
  expect(await runDriver(dir, 'main.js')).toEqual(whole);
});
