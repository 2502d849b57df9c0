import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { TSX } from '../support/driver-script.js';
import { REAL_PROJECT, realProject, runNode } from '../support/real-project/install.js';

const tsconfig = (options = {}) =>
  JSON.stringify({
    compilerOptions: {
      ...{
        target: 'es2021',
        module: 'commonjs',
        esModuleInterop: true,
        outDir: 'out',
        skipLibCheck: true,
        noCheck: true,
      },
      ...{ experimentalDecorators: true, emitDecoratorMetadata: true, ...options },
    },
  });

const CLASSES = `
  import { Exclude, Expose, instanceToPlain, plainToInstance, Type } from 'class-transformer';
  import { IsEnum, IsInt, Max, ValidateNested, validateSync } from 'class-validator';
  const LIMIT = 10, RULES = { message: 'too many' }, marked = [];
  enum Size { Small = 's', Large = 'l' }
  const Quantity = () => (target, key) => { marked.push(key); IsInt()(target, key) };
  const twice = (_target, _key, descriptor) => { const { value } = descriptor; descriptor.value = function () { return 2 * value.call(this) } };
  class Address { @Expose({ name: 'town' }) city: string }
  class Entity { @Exclude() note = 'internal'; @Exclude() made?: Date }
  class Order extends Entity {
    #rate = 3;
    @Quantity() @Max(LIMIT, RULES) quantity: number;
    @IsEnum(Size) size: string;
    @ValidateNested() @Type(() => Address) address: Address;
    @twice total() { return this.quantity * this.#rate }
  }
  export const sample = Object.assign(new Order(), { quantity: 4 });
  export function check(quantity) {
    const order = plainToInstance(Order, { quantity, size: 'x', address: { town: 'Oslo' } }, { enableImplicitConversion: true });
    const problems = validateSync(order).map(({ constraints }) => constraints);
    return [order.address.city, instanceToPlain(order), problems, order.total(), [...marked], Reflect.getMetadata('design:type', order, 'size')?.name];
  }`;

const JOB = `
  const sc = new Context({ concurrency: 1, progress: false, maxAttempts: 1 });
  const [warnings, rows] = [[], ['11', 2.5]];
  sc.on('warning', ({ message }) => warnings.push(message));
  async function main() {
    const held = sample;
    const callback = row => [check(row), held.total()];
    const [cold, warm] = [await sc.parallelize(rows, 2).map(callback).collect(), await sc.parallelize(rows, 1).map(callback).collect()];
    console.log(JSON.stringify({ cold, warm, expected: rows.map(callback), warnings }));
  }
  main();`;
const START = "import 'reflect-metadata';\nimport { Context } from 'lambda-rdd';";

const TOOLS = {
  tsx: async dir => runNode(dir, [...TSX, 'main.ts']),
  'ts-node': async dir => runNode(dir, ['-r', 'ts-node/register/transpile-only', 'main.ts']),
  async tsc(dir) {
    await runNode(dir, [join(REAL_PROJECT, 'node_modules/typescript/bin/tsc')]);
    return runNode(dir, ['out/main.js']);
  },
};

describe.each(Object.keys(TOOLS))('under %s', tool => {
  test.concurrent.for([
    ['the script', { 'main.ts': START + CLASSES + JOB }],
    ['a module', { 'orders.ts': CLASSES, 'main.ts': `${START}import { check, sample } from './orders';${JOB}` }],
  ])('the classes of %s keep what their decorators registered', async ([, files], { onTestFinished }) => {
    const dir = realProject({ 'package.json': '{}', 'tsconfig.json': tsconfig(), ...files }, onTestFinished);
    const { cold, warm, expected, warnings } = JSON.parse((await TOOLS[tool](dir)).stdout);
    expect({ cold, warm, warnings }).toEqual({ cold: expected, warm: expected, warnings: [] });
    const [city, plain, problems, total, , type] = expected[0][0];
    expect([city, 'note' in plain, problems[0].max, total]).toEqual(['Oslo', false, 'too many', 66]);
    expect([plain.quantity, type]).toEqual(tool === 'tsx' ? ['11', null] : [11, 'String']);
  });
});

test('a bundle takes along what its packages keep on standard objects', async () => {
  const dir = realProject({ 'tsconfig.json': tsconfig(), 'main.ts': START + CLASSES + JOB });
  await build({
    absWorkingDir: dir,
    entryPoints: ['main.ts'],
    outfile: 'out.cjs',
    bundle: true,
    platform: 'node',
    external: ['lambda-rdd'],
  });
  const { cold, warm, expected, warnings } = JSON.parse((await runNode(dir, ['out.cjs'])).stdout);
  expect({ cold, warm, warnings }).toEqual({ cold: expected, warm: expected, warnings: [] });
  expect(expected[0][0][2][0].max).toBe('too many');
});

test('the class of a row keeps them too, and one that cannot is named', async () => {
  const dir = realProject({
    'tsconfig.json': tsconfig(),
    'main.ts': `${START}
      import { Max, validateSync } from 'class-validator';
      const limit = Number(process.argv[2]);
      class Small { @Max(1) size = 2 }
      class Chosen { @Max(limit) size = 2 }
      const sc = new Context({ concurrency: 1, progress: false });
      const warnings = [];
      sc.on('warning', ({ message }) => warnings.push(message));
      const countOf = row => sc.parallelize([row]).map(each => validateSync(each, { forbidUnknownValues: false }).length).first();
      countOf(new Small()).then(async count => console.log(JSON.stringify([count, await countOf(new Chosen()), warnings])));`,
  });
  const { stdout } = await runNode(dir, [...TSX, 'main.ts', '1']);
  expect(JSON.parse(stdout)).toEqual([1, 0, [expect.stringMatching(/decorators of Chosen.*'limit'.*into a module/)]]);
});

test('under vitest, a module has the metadata that the test sees', async () => {
  const dir = realProject({
    'package.json': '{ "type": "module" }',
    'vitest.config.js': 'export default { test: { server: { deps: { external: [/\\/dist\\//] } } } };',
    'tsconfig.json': tsconfig({ module: 'esnext' }),
    'orders.ts': CLASSES,
    'job.test.ts': `${START}
      import { expect, test } from 'vitest';
      import { Exclude, instanceToPlain } from 'class-transformer';
      import { check } from './orders';
      class Account { name = 'a'; @Exclude() note: string = 'internal' }
      test('job', async () => {
        const sc = new Context({ concurrency: 1, progress: false });
        const callback = row => [check(row), instanceToPlain(new Account())];
        expect(await sc.parallelize(['7']).map(callback).first()).toEqual(callback('7'));
        expect(check('7')[5]).toBe('String');
        await sc.stop();
      }, 60_000);`,
  });
  const { stdout } = await runNode(dir, [join(process.cwd(), 'node_modules/vitest/vitest.mjs'), 'run']);
  expect(stdout).toContain('1 passed');
});
