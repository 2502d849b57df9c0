import { expect, test } from 'vitest';
import { runDriver, userProject } from '../support/driver-script.js';

test('only what is new is bundled and stored, and stored captures go when nothing needs them', async () => {
  const dir = userProject({
    'lib.js': 'export const twice = x => x * 2;',
    'tmp/.keep': '',
    'main.js': `
      import { readdirSync, statSync } from 'node:fs';
      import { createRequire } from 'node:module';
      import { setTimeout } from 'node:timers/promises';
      import { Context } from 'lambda-rdd';
      import { twice } from './lib.js';
      process.env.TMPDIR = process.cwd() + '/tmp';
      const sc = new Context({ concurrency: 1, progress: false });
      const run = callback => sc.parallelize([1], 1).map(callback).first();
      const stored = pattern => readdirSync('tmp', { recursive: true }).filter(name => pattern.test(name));
      const versions = () => stored(/\\.pack$|captured\\/./).map(name => name + statSync('tmp/' + name).mtimeMs);

      const table = 'x'.repeat(100_000);
      await run(() => table.length);
      const hasEsbuild = Object.keys(createRequire(import.meta.url).cache).some(file => file.includes('esbuild'));
      const job = () => run(() => twice(table.length));
      await job();
      const before = versions();
      await job();
      const after = versions();

      const kept = sc.broadcast(table + 'kept');
      await run(() => kept.value.length);
      for (let round = 0; round < 20; round++) {
        const model = sc.broadcast(table + round);
        await run(() => model.value.length);
      }
      for (let tries = 0; tries < 100 && stored(/captured\\/./).length > 10; tries++) {
        gc();
        await setTimeout(20);
      }
      const left = stored(/captured\\/./);
      console.log(JSON.stringify({ hasEsbuild, before, after, left, kept: kept.value.length }));`,
  });
  const { hasEsbuild, before, after, left } = await runDriver(dir, '--expose-gc', 'main.js');
  expect(hasEsbuild).toBe(false);
  expect(before).toHaveLength(3);
  expect(after).toEqual(before);
  expect(left.length).toBeLessThanOrEqual(10);
  // The third to be stored is the broadcast that the script still holds.
  expect(left).toContainEqual(expect.stringContaining('captured/2-'));
});

test('a context writes its code and broadcasts again before a lifecycle rule would take them', async () => {
  const dir = userProject({
    'lib.js': 'export const twice = x => x * 2;',
    'tmp/.keep': '',
    'main.js': `
      import { readdirSync, statSync, utimesSync } from 'node:fs';
      import { setTimeout } from 'node:timers/promises';
      import { Context } from 'lambda-rdd';
      import { twice } from './lib.js';
      process.env.TMPDIR = process.cwd() + '/tmp';
      const timers = [];
      const { setInterval } = globalThis;
      globalThis.setInterval = (tick, ms) => (timers.push({ tick, ms }), setInterval(tick, ms));
      const sc = new Context({ concurrency: 1, progress: false });
      const table = sc.broadcast('x'.repeat(100_000));
      await sc.range(1).map(() => twice(table.value.length)).first();

      const names = readdirSync('tmp', { recursive: true }).filter(name => /\\.pack$|captured\\/./.test(name));
      for (const name of names) utimesSync('tmp/' + name, 0, 0);
      const old = () => names.filter(name => statSync('tmp/' + name).mtimeMs === 0);
      for (const { tick, ms } of timers) if (ms > 3600_000 && ms < 24 * 3600_000) tick();
      for (let tries = 0; tries < 250 && old().length > 0; tries++) await setTimeout(20);
      console.log(JSON.stringify({ stored: names.length, old: old(), kept: table.value.length }));`,
  });
  expect(await runDriver(dir, 'main.js')).toMatchObject({ stored: 2, old: [] });
});
