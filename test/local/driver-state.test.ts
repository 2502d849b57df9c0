import { describe, expect, test } from 'vitest';
import { eventsOf, freshContext } from '../support/context.js';
import { runDriver, TSX, userProject } from '../support/driver-script.js';
import { reportingDriver } from '../support/reporting-driver.js';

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

const reported = (files, ...script) =>
  runDriver(userProject({ ...files, 'main.js': reportingDriver(...script) }), 'main.js');

test('a variable that only the driver has is named when a module or a package reads it', async () => {
  const files = {
    'node_modules/client/package.json': '{}',
    'node_modules/client/index.js': 'exports.key = () => [process.env.CLIENT_KEY, process.env.TERM];',
    'config.js': `
      export function rate() { const { TAX_RATE = 1, GIVEN } = process.env; structuredClone(process.env); return [TAX_RATE, GIVEN] }
      export const forDriver = () => process.env.NEVER_READ;`,
  };
  const body = `
    Object.assign(process.env, { TAX_RATE: 7, CLIENT_KEY: 'k', NEVER_READ: 'x', TERM: 'dumb' });
    results.got = await inTask(() => [rate(), client.key()].flat());`;
  const imports = "import client from 'client'; import { rate } from './config.js';";
  expect(await reported(files, imports, body, { env: { GIVEN: 'yes' } })).toEqual({
    got: [1, 'yes', null, null],
    warnings: ['TAX_RATE', 'CLIENT_KEY'].map(name => expect.stringContaining(`env: ['${name}']`)),
  });
});

test('a static field that the driver has changed is named, and one that only tasks change is not', async () => {
  const body = `
    class Words {
      static stop = new Set();
      static #limit = 1;
      static calls = 0;
      static load() { Words.stop.add('the'); Words.#limit = 2 }
      static read() { return [Words.stop.size, Words.#limit, ++Words.calls] }
    }
    await inTask(() => Words.read());
    await inTask(() => Words.read());
    results.before = results.warnings.length;
    Words.load();
    results.got = await inTask(() => Words.read());`;
  expect(await reported({}, '', body)).toEqual({
    before: 0,
    got: [0, 1, 3],
    warnings: ['stop', '#limit'].map(name => expect.stringContaining(`the static field 'Words.${name}' is not`)),
  });
});

test("a module's instance that is copied because a local holds it is named, and its plain data is not", async () => {
  const files = {
    'services.js': `
      class Pool { uses = 0 }
      export const services = { pool: new Pool(), limits: { rows: 5 } };
      let spare;
      export const getSpare = () => spare ??= new Pool(), newPool = () => new Pool();`,
  };
  const body = `
    const { pool, limits } = services, spare = getSpare(), own = newPool();
    await inTask(() => [pool.uses, limits.rows, spare.uses, own.uses]);`;
  const { warnings } = await reported(files, "import { getSpare, newPool, services } from './services.js';", body);
  expect(warnings.filter(text => !text.startsWith('DRIVER_STATE'))).toEqual(
    ['services.pool', 'spare'].map(path =>
      expect.stringMatching(`^MODULE_INSTANCE_COPIED: .*'${path}' of services.js`),
    ),
  );
});

test('what a copy would have otherwise than its original is named', async () => {
  const files = {
    'shared.js': `
      export const list = [{ id: 1 }];
      export function expiring(ms) { const end = performance.now() + ms; return () => performance.now() < end }`,
  };
  const body = `
    const chosen = new WeakSet([list[0]]), isFresh = expiring(1000);
    await inTask(() => [chosen.has(list[0]), isFresh(), performance.now()]);`;
  const { warnings } = await reported(files, "import { expiring, list } from './shared.js';", body);
  expect(warnings).toEqual(
    [/weak collection.*shared\.js/, /shared\.js.*clock/].map(text => expect.stringMatching(text)),
  );
});

test('what the script adds to standard objects is there for its tasks alone', async () => {
  const body = `
    BigInt.prototype.toJSON = function () { return String(this) };
    const start = 10;
    Array.prototype.total = function () { return this.reduce((a, b) => a + b, start) };
    results.got = await inTask(n => [JSON.stringify(2n), [n, 2].total()]);
    delete Array.prototype.total;
    results.after = await inTask(() => Object.keys(Array.prototype));`;
  expect(await reported({}, '', body)).toEqual({ got: ['"2"', 13], after: [], warnings: [] });
});

describe('an import for its effect', () => {
  const files = {
    'node_modules/dates/package.json': '{}',
    'node_modules/dates/index.js': 'exports.parts = []; exports.use = part => exports.parts.push(part);',
    'node_modules/dates/de.js': "require('./index.js').use('de');",
    'node_modules/dates/fr.js': "require('./index.js').use('fr');",
    'node_modules/zones/package.json': '{ "peerDependencies": { "dates": "1" } }',
    'node_modules/zones/index.js': "require('dates').use('zones');",
    'node_modules/tracer/package.json': '{}',
    'node_modules/tracer/index.js': 'globalThis.isTraced = true;',
    'set-up.js': "import dates from 'dates'; import 'dates/fr.js'; dates.use('own');",
    'polyfill.js': 'Array.prototype.sum = function () { return this.reduce((a, b) => a + b) };',
    'seed.js': "import dates from 'dates'; dates.use('seed'); console.warn('seeding');",
  };

  test('reaches tasks that use what it acts on, and no others', async () => {
    const imports =
      "import dates from 'dates';\nimport 'dates/de.js';\nimport 'zones';\nimport 'tracer';\nimport './set-up.js';\nimport './polyfill.js';";
    const body = `
      results.before = await inTask(() => [Object.keys(Array.prototype).length]);
      results.polyfill = await inTask(n => [n, 2].sum());
      results.got = await inTask(() => [dates.parts, 'isTrac' + 'ed' in globalThis]);`;
    expect(await reported(files, imports, body)).toEqual({
      before: [0],
      polyfill: 3,
      got: [['de', 'zones', 'fr', 'own'], false],
      warnings: [],
    });
  });

  test('reaches them from a module that they do not use, by a computed name, and for a method that is called unseen', async () => {
    const more = {
      'node_modules/dates/locale/it.js': "require('../index.js').use('it');",
      'boot.js': "/* for its effect */ import 'dates/de.js'; export const name = 'it';",
      'json.js': "Date.prototype.toJSON = () => 'a day';",
    };
    const imports = "import dates from 'dates'; import { name } from './boot.js'; import './json.js';";
    const body =
      "await import('dates/locale/' + name + '.js'); results.got = await inTask(() => [dates.parts, JSON.stringify(new Date())]);";
    expect(await reported({ ...files, ...more }, imports, body)).toEqual({
      got: [['de', 'it'], '"a day"'],
      warnings: [],
    });
  });

  test('is named, and not run, if it does more than set up', async () => {
    expect(
      await reported(
        files,
        "import dates from 'dates';\nimport './seed.js';",
        'results.got = await inTask(() => dates.parts);',
      ),
    ).toEqual({
      got: [],
      warnings: [expect.stringContaining('seed.js sets up something that tasks use, but it does more')],
    });
  });
});
