import { expect, test } from 'vitest';
import { eventsOf, freshContext } from '../support/context.js';
import { runDriver, TSX, userProject } from '../support/driver-script.js';

const FILES = {
  'config.ts': `
    export const config = { limit: 0, untouched: 1, driverOnly: process.argv[2] };
    export const rates = new Map();
    let floor = 0;
    export const init = () => { floor = 5 };
    export const above = n => n > floor;
    export const settings = new (class { depth = 0 })();
    export const counter = { calls: 0 };`,
  'node_modules/dates/package.json': '{}',
  'node_modules/dates/index.js': `
    exports.settings = {};
    exports.hasNewBuiltIn = () => { try { return !!require('node:of-the-future') } catch (error) { return error.code } };`,
  'job.ts': `
    import { Context } from 'lambda-rdd';
    import dates from 'dates';
    import { above, config, counter, init, rates, settings } from './config.js';
    const sc = new Context({ concurrency: 1, progress: false, env: { GIVEN: 'yes' } });
    const warnings = [];
    sc.on('warning', ({ code, message }) => warnings.push(code + ' ' + message));
    const inTask = callback => sc.parallelize([1], 1).map(callback).first();
    async function main() {
      const read = n => [config.limit, config.untouched, rates.size, settings.depth, above(n), counter.calls++];
      await inTask(read);
      await inTask(read);
      const before = warnings.length;
      config.limit = settings.depth = 2;
      rates.set('EUR', 1);
      init();
      await inTask(read);
      await inTask(read);
      process.env.GIVEN = process.env.WITHHELD = 'yes';
      await inTask(() => [process.env.GIVEN, process.env.WITHHELD, process.env.UNSET, process.argv]);
      dates.settings.zone = 'utc';
      const builtIn = await inTask(() => dates.hasNewBuiltIn());
      console.log(JSON.stringify({ before, warnings: warnings.sort(), builtIn }));
    }
    main();`,
};

test.each(['module', 'commonjs'])('what tasks would miss of the driver is named once, in a %s project', async type => {
  const dir = userProject({ ...FILES, 'package.json': JSON.stringify({ type }) });
  const expected = [
    "'config.limit' of config.ts",
    "'floor' of config.ts",
    "'rates' of config.ts",
    "'settings.depth' of config.ts",
    'reads process.argv',
    "env: \\['WITHHELD'\\]",
    "job.ts:21:7 sets up 'dates'",
  ];
  expect(await runDriver(dir, ...TSX, 'job.ts', 'argument')).toEqual({
    before: 0,
    warnings: expected.map(text => expect.stringMatching(`^DRIVER_STATE_NOT_SENT .*${text}`)),
    builtIn: 'ERR_UNKNOWN_BUILTIN_MODULE',
  });
});

test('filling a captured collection in foreach is a warning, and reading one is not', async () => {
  const sc = freshContext({ concurrency: 1 });
  const warnings = eventsOf(sc, 'warning');
  const [rows, counts, table] = [[], {}, { 1: 1 }];
  await sc.parallelize([1], 1).foreach(row => {
    if (table[row] === 1) rows.push(row);
    counts[row] = 1;
  });
  expect(warnings.map(({ message }) => /changes '(\w+)'/.exec(message)[1])).toEqual(['rows', 'counts']);
});

test("local time in a callback is a warning, unless the tasks' time zone is given", async () => {
  const dir = userProject({
    'job.js': `
      import { Context } from 'lambda-rdd';
      process.env.TZ = 'Asia/Tokyo';
      const results = [];
      for (const env of [{}, { TZ: 'Asia/Tokyo' }]) {
        const sc = new Context({ concurrency: 1, progress: false, env });
        sc.on('warning', ({ message }) => results.push(message));
        results.push(await sc.parallelize([0], 1).map(time => new Date(time).getHours()).first());
        await sc.stop();
      }
      console.log(JSON.stringify(results));`,
  });
  expect(await runDriver(dir, 'job.js')).toEqual([expect.stringContaining("TZ: 'Asia/Tokyo'"), 0, 9]);
});
