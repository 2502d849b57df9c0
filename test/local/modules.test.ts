import { createRequire } from 'node:module';
import * as sdk from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { freshContext } from '../support/context.js';
import { runDriver, TSX, userProject } from '../support/driver-script.js';

const START = `
  const sc = new Context({ concurrency: 1, progress: false, maxAttempts: 2, external: ['layered', '@layered/*'] });
  const inTask = callback => sc.parallelize([1], 1).map(callback).first().catch(error => error.code + ': ' + error.message);`;
const esm = body => `import { Context } from 'lambda-rdd';${START}\n${body}`;
const commonJs = body => `const { Context } = require('lambda-rdd');${START}\n${body}`;
/** Prints an object of the results of some callbacks, which run in order. */
const report = callbacks => `(async () => {
  const results = {};
  for (const [name, callback] of Object.entries({ ${callbacks} })) results[name] = await inTask(callback);
  console.log(JSON.stringify(results));
})();`;

const SYNTAX = {
  'even.js': `
    import isOdd, { label as oddLabel } from './odd.js';
    export function isEven(n) { return n === 0 || isOdd(n - 1) }
    export const label = 'even after ' + oddLabel;`,
  'odd.js': `
    import { isEven } from './even.js';
    export default function (n) { return n !== 0 && isEven(n - 1) }
    export const label = 'odd, and ' + isEven(2);`,
  'slow.js': `export const ready = await new Promise(resolve => setTimeout(resolve, 1, 'awaited'));`,
  'counter.js': `
    import { ready } from './slow.js';
    export let count = 0
    export const bump = () => ++count
    const hidden = { calls: 0, ready }
    export const makeTally = step => () => hidden.calls += step
    export default class { static kind = this.name }`,
  'barrel.js': `
    export * from './counter.js';
    export * from './legacy.cjs';
    export * as even from './even.js';
    export { default as Nameless } from './counter.js';`,
  'legacy.cjs': `#!/usr/bin/env node
    exports.legacy = require('./data.json').answer;
    exports.optional = () => { try { return require('not-installed') } catch (error) { return error.code } };
    exports.locale = name => require('./locale/' + name);
    exports.later = () => import('./slow.js');`,
  'locale/de.js': 'export default 0',
  'locale/fr.json': '"bonjour"',
  'data.json': '{ "answer": 42 }',
  'bridge.js': `
    import { createRequire } from 'node:module';
    const load = createRequire(import.meta.url);
    export const viaRequire = load('./data.json').answer;`,
  'unloaded.js': 'export class Late { hello() { return "late" } }',
};

describe('kinds of module', () => {
  test('ES modules, CommonJS and JSON mix under plain node', async () => {
    const dir = userProject({
      ...SYNTAX,
      'main.js': esm(`
        import { basename } from 'node:path';
        import * as barrel from './barrel.js';
        import { bump, count, makeTally } from './counter.js';
        import { viaRequire } from './bridge.js';
        import data from './data.json' with { type: 'json' };
        import legacy from './legacy.cjs';
        const { isEven } = await import('./even.js');
        bump(); bump();
        const tally = makeTally(5);
        tally();
        const late = await inTask(async () => new (await import('./unloaded.js')).Late());
        const greeting = late.hello();
        ${report(`
          cycle: () => [isEven(10), barrel.even.label],
          live: () => [count, bump(), { count }.count, barrel.count],
          again: () => count,
          privateVariable: () => [tally(), tally()],
          commonJs: () => [legacy.legacy, barrel.legacy, legacy.optional(), legacy.locale('fr'), viaRequire],
          json: () => data.answer,
          builtIn: () => basename('/a/b'),
          dynamic: async () => [(await import('./slow.js')).ready, (await legacy.later()).ready],
          nameless: () => barrel.Nameless.kind,
          greeting: () => greeting,
          computed: () => import('./' + 'x.js'),
        `)}`),
    });
    expect(await runDriver(dir, '--no-warnings', 'main.js')).toEqual({
      cycle: [true, 'even after odd, and true'],
      live: [0, 1, 1, 1],
      again: 1,
      privateVariable: [5, 10],
      commonJs: [42, 42, 'MODULE_NOT_FOUND', 'bonjour', 42],
      json: 42,
      builtIn: 'b',
      dynamic: ['awaited', 'awaited'],
      nameless: 'default',
      greeting: 'late',
      computed: expect.stringContaining('only what is imported by a literal name is bundled'),
    });
  });

  test('a CommonJS driver, with a cycle and a package', async () => {
    const dir = userProject({
      'package.json': '{}',
      'a.js': "exports.early = 1; exports.seen = require('./b.js').seen; exports.pid = process.pid;",
      'b.js': "exports.seen = Object.keys(require('./a.js'));",
      'node_modules/tiny/index.js': `
        const NIL = {}, kNext = Symbol();
        class List { constructor() { this[kNext] = NIL } get isEmpty() { return this[kNext] === NIL } }
        let made = 0;
        module.exports = { list: () => new List(), scale: factor => x => x * factor + made++ };`,
      'main.js': commonJs(`
        const { pid, seen } = require('./a.js');
        const tiny = require('tiny');
        const list = tiny.list(), triple = tiny.scale(3);
        triple(0);
        ${report(`
          cycle: () => seen,
          notCopied: () => pid === process.pid,
          inner: () => require('./a.js').early + require('node:path').sep,
          madeByPackage: () => [triple(2), triple(2), list.isEmpty, list.constructor === tiny.list().constructor],
        `)}`),
    });
    expect(await runDriver(dir, 'main')).toEqual({
      cycle: ['early'],
      notCopied: true,
      inner: '1/',
      madeByPackage: [6, 7, true, true],
    });
  });

  test.each(['module', 'commonjs'])('TypeScript with tsconfig paths, under tsx as %s', async type => {
    const dir = userProject({
      'package.json': JSON.stringify({ type }),
      'tsconfig.json': '{ "compilerOptions": { "paths": { "@lib/*": ["./lib/*"] } } }',
      'node_modules/dual/package.json': '{ "exports": { "import": "./index.mjs", "require": "./index.cjs" } }',
      'node_modules/dual/index.mjs': 'export const state = {};',
      'node_modules/dual/index.cjs': 'exports.state = {};',
      'lib/types.ts': 'export interface Shape { sides: number }',
      'lib/shapes.ts': `
        import { Shape } from './types';
        export { state as stateOfLib } from 'dual';
        export enum Kind { Round, Square }
        class Square implements Shape { constructor(public sides: number) {} area() { return this.sides ** 2 } }
        export default (sides: number) => new Square(sides);
        export const pid = process.pid;`,
      'lib/source.ts': `
        import { Context } from 'lambda-rdd';
        export const rdd = new Context().range(0, 3);
        export const settings = { builtIn: process.pid };`,
      'main.ts': esm(`
        import square, { Kind, pid, stateOfLib } from '@lib/shapes';
        import { state } from 'dual';
        import { settings } from './lib/source.js';
        export const limit: number = 7;
        const driverPid = process.pid;
        inTask(() => square(3)).then(made => {
          const area = made.area(), isSquare = made instanceof square(1).constructor;
          ${report(`
            values: () => [Kind[Kind.Square], pid === process.pid, limit],
            record: () => [area, isSquare, made.area()],
            onePackage: () => state === stateOfLib,
            ofDriverCode: () => settings.builtIn === driverPid,
          `)}
        });`),
    });
    expect(await runDriver(dir, ...TSX, 'main.ts')).toEqual({
      values: ['Square', true, 7],
      record: [9, true, 9],
      onePackage: true,
      ofDriverCode: true,
    });
  });
});

test('what cannot be bundled is named, with the way to it and a remedy', async () => {
  const dir = userProject({
    'node_modules/addon/binding.gyp': '{}',
    'node_modules/addon/index.js': "exports.hash = () => require('./build/' + process.arch + '.node');",
    'node_modules/wrapper/index.js': "exports.hash = require('addon').hash;",
    'node_modules/socket/package.json': '{ "peerDependenciesMeta": { "addon": { "optional": true } } }',
    'node_modules/socket/index.js':
      "try { require('addon'); exports.mode = 'native' } catch { exports.mode = 'plain' }",
    'node_modules/layered/binding.gyp': '{}',
    'node_modules/layered/index.js': 'exports.file = __filename; exports.Row = class Row { ok() { return true } };',
    'node_modules/@layered/esm/package.json': '{ "type": "module", "exports": { "import": "./index.js" } }',
    'node_modules/@layered/esm/index.js': 'export default import.meta.url;',
    'hashing.js': "export { hash } from 'wrapper';",
    'job.js': "import { Context } from 'lambda-rdd'; export const rdd = new Context().range(0, 1), limit = 1;",
    'needs-job.js': "import { limit } from './job.js'; export const twice = () => limit * 2;",
    'has-context.js': "import { Context } from 'lambda-rdd'; export const own = new Context(), answer = 42;",
    'flaky.js': `
      import { TaskContext } from 'lambda-rdd';
      await null;
      if (TaskContext.get()?.attempt === 0) throw new Error('not yet');
      export const loaded = true;`,
    'late-state.js': 'export let config; export const configure = value => { config = value };',
    'main.js': esm(`
      import { hash } from './hashing.js';
      import { mode } from 'socket';
      import { file, Row } from 'layered';
      import url from '@layered/esm';
      import { twice } from './needs-job.js';
      import { answer, own } from './has-context.js';
      import { loaded } from './flaky.js';
      import { configure } from './late-state.js';
      const config = { level: 3 };
      configure(config);
      const row = await inTask(() => new Row());
      ${report(`
        addOn: () => hash(),
        optionalAddOn: () => mode,
        external: () => [file, url, row instanceof Row],
        driverCode: () => twice(),
        inertContext: () => answer,
        usedContext: () => own.range(0, 1),
        retriedModule: () => loaded,
        setOnDriver: () => config.level,
        missing: () => import('@layered/absent'),
      `)}`),
  });
  const results = await runDriver(dir, 'main.js');
  expect(results.addOn).toMatch(/^BUNDLE_FAILED: The package 'addon' is a native add-on/);
  expect(results.addOn).toContain('hashing.js → node_modules/wrapper/index.js → node_modules/addon/index.js');
  expect(results.addOn).toContain("external: ['addon']");
  expect(results.driverCode).toMatch(
    /job\.js, which is a file whose top level builds an RDD.*needs-job\.js → job\.js/s,
  );
  expect(results).toMatchObject({
    optionalAddOn: 'plain',
    external: [`${dir}/node_modules/layered/index.js`, `file://${dir}/node_modules/@layered/esm/index.js`, true],
    inertContext: 42,
    usedContext: expect.stringContaining("Context.range can't be used on an executor"),
    retriedModule: true,
    setOnDriver: expect.stringContaining("'config' of late-state.js, but on the executor that is undefined"),
    missing: expect.stringContaining("can't find the external package '@layered/absent'"),
  });
});

test('a job that a launcher imports is driver code, and so is evaluated text', async () => {
  const dir = userProject({
    'job.js': esm(`
      const settings = { args: [] };
      async function main() {
        await null;
        settings.args = process.argv;
        console.log(JSON.stringify(await inTask(() => [settings.args.at(-1), level])));
      }
      main();`).replace(/^ +/gm, ''),
  });
  const launcher = "var level = 3; import('./job.js')";
  expect(await runDriver(dir, '-e', launcher, 'first', 'last')).toEqual(['last', 3]);
  const evaluated = commonJs(`var level = 4; ${report('level: () => level')}`);
  expect(await runDriver(dir, '-e', evaluated)).toEqual({ level: 4 });
});

test('the library has the same names on an executor as on the driver', async () => {
  const names = await freshContext()
    .parallelize([1], 1)
    .map(() => Object.keys(sdk).filter(name => name !== 'default'))
    .first();
  expect(names.sort()).toEqual(Object.keys(createRequire(import.meta.url)('lambda-rdd')).sort());
});
