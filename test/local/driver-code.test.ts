import { describe, expect, test } from 'vitest';
import { runDriver, TSX, userProject } from '../support/driver-script.js';
import { reportingDriver } from '../support/reporting-driver.js';

// As driver code, the file gives tasks the 5 that it has set. As a module, it gives them 0.
const job = start => `
  import { createServer } from 'node:http';
  import { Context } from 'lambda-rdd';
  let least = 0;
  const warnings = [];
  async function main() {
    least = await new Promise(resolve => setTimeout(resolve, 1, 5));
    const sc = new Context({ concurrency: 1, progress: false, maxAttempts: 1 });
    sc.on('warning', ({ code }) => warnings.push(code));
    const seen = await sc.range(1).map(() => least).first();
    await sc.stop();
    console.log(JSON.stringify([seen, warnings.sort()]));
  }
  ${start}`;
const run = (start, launcher = "import('./job.js');", flags = []) =>
  runDriver(
    userProject({
      'bin.js': launcher,
      'job.js': job(start),
      'tasks.js': 'export const tasks = [], add = task => tasks.push(task);',
    }),
    ...flags,
    'bin.js',
  );

describe('a file that a launcher imports', () => {
  test.each([
    'const done = main();',
    'export const done = main().catch(console.error);',
    'if (process.pid) { void main() }',
    '(async () => { await null; await main() })(); export { main };',
    'Promise.resolve().then(main);',
    "const commands = { main }; commands['ma' + 'in']();",
    'const alias = main; alias();',
    'class App { constructor() { main() } } new App();',
    'const timer = setInterval(() => { clearInterval(timer); main() });',
    'setTimeout(() => main());',
    'function start() { return main() } start();',
    `const server = createServer((_, response) => main().finally(() => { response.end(); server.close().closeAllConnections() }));
     server.listen(0, '127.0.0.1', () => fetch('http://127.0.0.1:' + server.address().port).catch(() => {}));`,
  ])('is driver code with %s', async start => {
    expect(await run(start)).toEqual([5, []]);
  });

  test('is so under tsx too, and when the launcher awaits its result', async () => {
    expect(await run('export const done = main();', "await (await import('./job.js')).done;", TSX)).toEqual([5, []]);
  });

  test.each([
    'export { main };\n/*\nmain();\n*/',
    'export { main };\nif (process.argv[1] === import.meta.filename) main();',
    'const wrapped = (fn => fn)(main); export { wrapped as main };',
    'setInterval(() => {}, 1e6).unref(); const wrapped = (fn => fn)(main); export { wrapped as main };',
  ])('is a module with %s', async start => {
    const [seen, warnings] = await run(start, "(await import('./job.js')).main();");
    expect([seen, warnings]).toEqual([0, ['DRIVER_STATE_NOT_SENT']]);
  });

  test('stays a module where it hands its job to something else, and that is said', async () => {
    const launcher = "import './job.js'; import { tasks } from './tasks.js'; tasks[0]();";
    expect(await run("import { add } from './tasks.js'; add(main);", launcher)).toEqual([0, ['UNCLEAR_DRIVER_CODE']]);
  });
});

test('a module that starts a server is named', async () => {
  const dir = userProject({
    'server.js':
      "import { createServer } from 'node:http'; createServer().listen(0, '127.0.0.1').unref(); export const rate = 2;",
    'main.js': reportingDriver("import { rate } from './server.js';", 'results.got = await inTask(() => rate);'),
  });
  expect(await runDriver(dir, 'main.js')).toEqual({
    got: 2,
    warnings: [expect.stringMatching(/^UNCLEAR_DRIVER_CODE: server\.js .*starts a server/)],
  });
});

test("what a script gives to module.exports is a value like any other, and its other exports don't come along", async () => {
  const script = (value, callback) => `
    const sc = new (require('lambda-rdd').Context)({ concurrency: 1, progress: false });
    const shared = module.exports = ${value};
    sc.parallelize([10], 1).map(${callback}).first().then(result => console.log(JSON.stringify(result)));`;
  const dir = userProject({
    'array.cjs': script('[10, 20]', 'n => shared.includes(n)'),
    'map.cjs': script('new Map([[10, true]])', 'n => shared.get(n)'),
    'function.cjs': script('n => n === 10', 'n => shared(n)'),
    'whole.cjs': script('{ 10: 1 }', 'n => shared.hasOwnProperty(n)'),
    'part.cjs': script('{ sc, limit: 9, isAbove(n) { return n > this.limit } }', 'n => shared.isAbove(n)'),
  });
  const names = ['array', 'map', 'function', 'whole', 'part'];
  expect(await Promise.all(names.map(name => runDriver(dir, `${name}.cjs`)))).toEqual(names.map(() => true));
});
