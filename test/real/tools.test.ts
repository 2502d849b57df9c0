import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { REAL_PROJECT, realProject, runNode } from '../support/real-project/install.js';

const installed = path => join(REAL_PROJECT, 'node_modules', path);

const MODULE = `
  import { readFileSync } from 'node:fs';
  import { join } from 'node:path';
  export const pool = { uses: 0 };
  export const greeting = readFileSync(join(__dirname, 'greeting.txt'), 'utf8');
  export class Money {
    #cents: number;
    constructor(cents: number) { this.#cents = cents }
    get cents() { return this.#cents }
  }
  export class Point { constructor(public x: number) {} double() { return this.x * 2 } }`;

const JEST_TEST = `
  import { deserialize, serialize } from 'node:v8';
  import { mkdtempSync } from 'node:fs';
  import { join } from 'node:path';
  import dayjs from 'dayjs';
  import { Context, singleton } from 'lambda-rdd';
  import { greeting, Money, Point, pool } from '@/shop';
  const sc = new Context({ concurrency: 1, progress: false, maxAttempts: 1 });
  const warnings: unknown[] = [];
  sc.on('warning', warning => warnings.push(warning));
  afterAll(() => sc.stop());
  afterEach(() => expect(warnings.splice(0)).toEqual([]));
  const rows = () => sc.parallelize([1, 2, 3], 3);

  test('locals, a package and a shuffle', async () => {
    const factor = 2, days = new Map([[1, dayjs('2024-03-04')]]);
    const sums = rows().map(n => [n % 2, n * factor + (days.get(n)?.date() ?? 0)] as const).reduceByKey((a, b) => a + b);
    expect(await sums.collectAsMap()).toStrictEqual(new Map([[0, 4], [1, 12]]));
  });
  test('lifetimes and files', async () => {
    const local = pool, counter = singleton(() => ({ calls: 0 }));
    expect(await rows().map(() => [++local.uses, ++counter.get().calls, greeting].join()).collect()).toEqual(['1,1,hi', '2,2,hi', '3,3,hi']);
  });
  test('classes, this and private members', async () => {
    class Job {
      #money = new Money(5);
      run() { return rows().map(async n => new Point(n * this.#money.cents)).collect() }
    }
    const points = await new Job().run();
    expect([points[0] instanceof Point, points.map(point => point.double())]).toEqual([true, [10, 20, 30]]);
  });
  test("values that Node's own modules made", async () => {
    const value = deserialize(serialize({ list: [1], when: new Date(5), set: new Set([2]) }));
    const expected = { list: [1], when: new Date(5), set: new Set([2]) };
    expect(await rows().map(() => value).first()).toStrictEqual(expected);
    expect(await sc.parallelize([value]).first()).toStrictEqual(expected);
    expect(await rows().map(() => require('node:path').sep).first()).toBe('/');
  });
  test('files, and errors', async () => {
    const dir = join(mkdtempSync(join(__dirname, 'out-')), 'rows');
    await rows().map(n => ({ n })).saveAsParquet(dir);
    expect(await sc.parquetFile(dir + '/part-*').count()).toBe(3);
    await expect(rows().map(() => { throw new Error('bad row') }).count()).rejects.toThrow(/bad row/);
  });`;

const BABEL = { presets: [['@babel/preset-env', { targets: 'ie 11' }], '@babel/preset-typescript'] };

describe('Jest', () => {
  test.concurrent.for([
    ['ts-jest', { preset: 'ts-jest' }, []],
    ['babel-jest', { transform: { '\\.ts$': 'babel-jest' } }, []],
    ['babel-jest with coverage', { transform: { '\\.ts$': 'babel-jest' } }, ['--coverage']],
  ])('runs jobs with %s, in one file after another', async ([, config, flags], { onTestFinished }) => {
    const jest = {
      ...config,
      moduleNameMapper: { '^@/(.*)': '<rootDir>/src/$1' },
      testTimeout: 100_000,
      coveragePathIgnorePatterns: ['/dist/'],
    };
    const compilerOptions = { target: 'es2020', module: 'commonjs', esModuleInterop: true, isolatedModules: true };
    const files = {
      'package.json': JSON.stringify({
        jest,
        babel:
          flags.length > 0
            ? { ...BABEL, presets: [['@babel/preset-env', { targets: { node: 'current' } }], BABEL.presets[1]] }
            : BABEL,
      }),
      'tsconfig.json': JSON.stringify({ compilerOptions }),
      'src/shop.ts': MODULE,
      'src/greeting.txt': 'hi',
      '__tests__/first.ts': JEST_TEST,
      'second.test.ts': JEST_TEST,
    };
    const { stderr } = await runNode(realProject(files, onTestFinished), [
      installed('jest/bin/jest.js'),
      '-i',
      '--no-cache',
      ...flags,
    ]);
    expect(stderr).toMatch(/Tests: +10 passed, 10 total/);
  });

  test('a mock that tasks would not get is named', async () => {
    const dir = realProject({
      'package.json': '{ "jest": { "transform": {} } }',
      'rates.js': 'exports.rate = () => 1;',
      'job.test.js': `
        jest.mock('./rates', () => ({ rate: () => 2 }));
        const { Context } = require('lambda-rdd'), rates = require('./rates');
        test('job', async () => {
          const sc = new Context({ concurrency: 1 });
          sc.on('warning', ({ message }) => process.stdout.write(message));
          await sc.range(1).map(() => rates.rate()).count();
          await sc.stop();
        }, 100_000);`,
    });
    expect((await runNode(dir, [installed('jest/bin/jest.js'), '-i'])).stdout).toContain("job.test.js mocks './rates'");
  });
});

describe('a driver that esbuild has bundled', () => {
  const files = {
    'twice.cjs': 'module.exports = n => n * 2;',
    'shapes.js': `export class Square { #side; constructor(side) { this.#side = side } area() { return this.#side ** 2 } }
      export class Point { constructor(x) { this.x = x } }
      export const names = new Map([[1, 'one']]);`,
    'job.js': `
      import { basename } from 'node:path';
      import dayjs from 'dayjs';
      import { Context } from 'lambda-rdd';
      import _ from 'lodash';
      import * as z from 'zod';
      import { names, Point, Square } from './shapes.js';
      import twice from './twice.cjs';
      export async function handler() {
        const sc = new Context({ concurrency: 1, progress: false, maxAttempts: 1 }), square = new Square(3);
        const parts = n => [twice(n), names.get(n), square.area(), basename('/a/b'), dayjs('2024-03-04').year(), _.kebabCase('aB'), z.number().parse(n)];
        const point = await sc.parallelize([1]).map(n => new Point(parts(n))).first();
        await sc.stop();
        return [point instanceof Point, ...point.x];
      }`,
    'main.js': "import { handler } from './job.js'; handler().then(result => console.log(JSON.stringify(result)));",
    'runtime.mjs': 'console.log(JSON.stringify(await (await import(process.argv[2])).handler()));',
  };
  const bundle = (dir, entry, options) =>
    build({ absWorkingDir: dir, entryPoints: [entry], bundle: true, platform: 'node', logLevel: 'error', ...options });

  test.concurrent.for([
    ['CommonJS', 'main.js', { outfile: 'out.cjs' }],
    ['a minified ES module', 'main.js', { outfile: 'out.mjs', format: 'esm', minify: true }],
    ['minified CommonJS without its packages', 'main.js', { outfile: 'out.cjs', minify: true, packages: 'external' }],
    ["a function's minified handler", 'job.js', { outfile: 'out.cjs', minify: true }],
    ["a function's handler, as an ES module", 'job.js', { outfile: 'out.mjs', format: 'esm' }],
  ])('runs as %s', async ([, entry, options], { onTestFinished }) => {
    const dir = realProject(files, onTestFinished);
    await bundle(dir, entry, { external: ['lambda-rdd'], ...options });
    const { stdout, stderr } = await runNode(
      dir,
      entry === 'main.js' ? [options.outfile] : ['runtime.mjs', `./${options.outfile}`],
    );
    expect([JSON.parse(stdout), stderr]).toEqual([[true, 2, 'one', 9, 'b', 2024, 'a-b', 1], '']);
  });

  test.each([{ outfile: 'out.cjs' }, { outfile: 'out.mjs', format: 'esm' }])(
    'is told to leave lambda-rdd out of $outfile',
    async options => {
      const dir = realProject(files);
      await bundle(dir, 'main.js', options);
      await expect(runNode(dir, [options.outfile])).rejects.toThrow(/Error\d?: lambda-rdd .*Leave it external/);
    },
  );
});

test.each([
  ['Bun', '@oven', 'bin/bun', []],
  ['Deno', '@deno', 'deno', ['run', '-A']],
])('%s is told that the driver needs Node', async (name, scope, binary, flags) => {
  const dir = realProject({ 'main.mjs': "import { Context } from 'lambda-rdd'; new Context();" });
  const env = { ...process.env, DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1', DENO_DIR: dir };
  const program = join(installed(scope), readdirSync(installed(scope))[0], binary);
  await expect(promisify(execFile)(program, [...flags, 'main.mjs'], { cwd: dir, env })).rejects.toThrow(
    `The driver needs Node, and this is ${name}.`,
  );
});
