import { mkdirSync, rmSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runDriver, userProject, writeFiles } from '../support/driver-script.js';
import { reportingDriver } from '../support/reporting-driver.js';

// Executors share this machine's disk, so the project has another name while they run.
const HIDE = `
  const { renameSync } = await import('node:fs'), home = process.cwd();
  sc.on('taskStart', () => renameSync(home, home + '-away')).on('taskEnd', () => renameSync(home + '-away', home));`;
const driver = (imports, body, options) => reportingDriver(imports, HIDE + body, options);
const run = (files, ...script) => runDriver(userProject({ ...files, 'main.js': driver(...script) }), 'main.js');

describe('a package finds', () => {
  test('its data, its folders, and what it requires by a computed path', async () => {
    const files = {
      'node_modules/regions/package.json': '{ "dependencies": { "names": "1" } }',
      'node_modules/regions/data/1.txt': 'north',
      'node_modules/regions/data/empty.txt': '',
      'node_modules/regions/data/large.bin': Buffer.alloc(9_000_000, 'abc'),
      'node_modules/regions/state.js': 'exports.loads = 0;',
      'node_modules/regions/plugins/a.js': "require('../state').loads++; exports.name = require('names').first;",
      'node_modules/names/package.json': '{}',
      'node_modules/names/index.js': "exports.first = 'Ada';",
      'node_modules/regions/index.js': `
        const fs = require('fs'), path = require('path'), state = require('./state');
        exports.read = () => [
          fs.readFileSync(path.join(__dirname, 'data', 1 + '.txt'), 'utf8'),
          fs.readdirSync(path.dirname(require.resolve('./data/1.txt'))),
          fs.readFileSync(__dirname + '/data/large.bin').equals(Buffer.alloc(9e6, 'abc')),
          require(path.join(__dirname, 'plugins', 'a')).name,
          state.loads,
        ];`,
    };
    expect(
      await run(files, "import regions from 'regions';", 'results.got = await inTask(() => regions.read());'),
    ).toEqual({
      got: ['north', ['1.txt', 'empty.txt', 'large.bin'], true, 'Ada', 1],
      warnings: [],
    });
  });

  test("its worker, and that worker's dependencies, also behind pnpm's links", async () => {
    const store = name => `node_modules/.pnpm/${name}@1/node_modules/${name}`;
    const dir = userProject({
      [`${store('pool')}/package.json`]: '{ "type": "module", "dependencies": { "maths": "1" } }',
      [`${store('pool')}/worker.js`]:
        "import { parentPort } from 'node:worker_threads'; import n from 'maths'; parentPort.postMessage(n);",
      [`${store('pool')}/index.js`]: `
        import { Worker } from 'node:worker_threads';
        export const ask = () => new Promise((resolve, reject) => new Worker(new URL('worker.js', import.meta.url)).on('message', resolve).on('error', reject));`,
      [`${store('maths')}/package.json`]: '{}',
      [`${store('maths')}/index.js`]: 'module.exports = 42;',
      'main.js': driver("import { ask } from 'pool';", 'results.got = await inTask(() => ask());'),
    });
    symlinkSync(join(dir, store('pool')), join(dir, 'node_modules/pool'));
    symlinkSync(join(dir, store('maths')), join(dir, store('pool'), '../maths'));
    expect(await runDriver(dir, 'main.js')).toEqual({ got: 42, warnings: [] });
  });

  test('the data of another, which the script names by a path or resolves', async () => {
    const files = Object.fromEntries(
      ['words', 'fonts'].flatMap(name => [
        [`node_modules/${name}/package.json`, '{}'],
        [`node_modules/${name}/all.txt`, name],
      ]),
    );
    const imports = "import { readFileSync } from 'node:fs'; import { createRequire } from 'node:module';";
    const body = `
      const require = createRequire(import.meta.url), options = { path: 'node_modules/words/all.txt' };
      results.got = await inTask(() => [options.path, require.resolve('fonts/' + 'all.txt')].map(path => readFileSync(path, 'utf8')));`;
    expect(await run(files, imports, body)).toEqual({ got: ['words', 'fonts'], warnings: [] });
  });

  test('a peer that it has required by a computed name on the driver', async () => {
    const files = {
      'node_modules/orm/package.json': '{}',
      'node_modules/orm/index.js': 'exports.dialect = name => require(name).title;',
      'node_modules/sql/package.json': '{}',
      'node_modules/sql/index.js': "exports.title = 'SQL';",
    };
    const body = "orm.dialect('sql'); results.got = await inTask(() => orm.dialect('sql'));";
    expect(await run(files, "import orm from 'orm';", body)).toEqual({ got: 'SQL', warnings: [] });
  });
});

test("the project's module gets the files that it names and no others, as they are in each run", async () => {
  const dir = userProject({
    'secret.txt': 'not for tasks',
    'lib/.env': 'TOKEN=1',
    'lib/words/a.txt': 'one',
    'lib/words/b.txt': 'two',
    'lib/index.js': `
      import { existsSync, readdirSync, readFileSync } from 'node:fs';
      import { dirname, join } from 'node:path';
      import { fileURLToPath } from 'node:url';
      const here = dirname(fileURLToPath(import.meta.url));
      export const words = readdirSync(join(here, 'words')).map(name => readFileSync(join(here, 'words', name), 'utf8'));
      export const others = () => [existsSync(join(here, '.env')), readdirSync(dirname(here)).includes('secret.txt')];`,
    'main.js': driver(
      "import { others, words } from './lib/index.js';",
      'results.got = await inTask(() => [words, others()]);',
    ),
  });
  expect(await runDriver(dir, 'main.js')).toEqual({
    got: [
      ['one', 'two'],
      [false, false],
    ],
    warnings: [expect.stringMatching(/^FILE_NOT_SENT: A task looked for files of \., .*files: \['\.'\]/)],
  });
  writeFiles(dir, { 'lib/words/a.txt': 'uno' });
  rmSync(join(dir, 'lib/words/b.txt'));
  expect((await runDriver(dir, 'main.js')).got[0]).toEqual(['uno']);
});

describe('a file that was not sent', () => {
  const files = {
    'data/rates.json': '7',
    'node_modules/plugin/package.json': '{}',
    'node_modules/plugin/index.js': 'module.exports = 8;',
    'rates.cjs': `
      const fs = require('fs');
      try { exports.rate = JSON.parse(fs.readFileSync('data/rates.json')) } catch { exports.rate = 0 }
      exports.load = name => { try { return require(name) } catch { return 0 } };
      exports.absent = fs.existsSync('data/absent.json');`,
  };
  const imports = "import rates from './rates.cjs'; import { readFile } from 'node:fs/promises';";
  const body = `
    const path = process.cwd() + '/data/rates.json';
    results.got = await inTask(async () => [rates.rate, rates.load('plugin'), await readFile(path, 'utf8').catch(() => '')]);`;
  const missing = ({ warnings }) =>
    warnings.filter(text => text.startsWith('FILE_NOT_SENT')).map(text => /files: \[.*\]/.exec(text)[0]);

  test('is named with the option that sends it, in a warm container too, and the option works', async () => {
    const dir = userProject({ ...files, 'main.js': driver(imports, body) });
    for (let again = 0; again < 2; again++) {
      const results = await runDriver(dir, 'main.js');
      expect([results.got, missing(results)]).toEqual([
        [0, 0, ''],
        ["files: ['data/rates.json']", "files: ['node_modules/plugin']"],
      ]);
    }
    writeFiles(dir, { 'main.js': driver(imports, body, { files: ['data/*.json', 'node_modules/plugin'] }) });
    expect(await runDriver(dir, 'main.js')).toEqual({ got: [7, 8, '7'], warnings: [] });
    writeFiles(dir, { 'data/rates.json': '9' });
    expect((await runDriver(dir, 'main.js')).got).toEqual([9, 8, '9']);
  });

  test('is named also when the task fails', async () => {
    const results = await run(files, imports, "results.got = await inTask(() => readFile('data/rates.json'));");
    expect([results.got, missing(results)]).toEqual([
      expect.stringContaining('ENOENT'),
      ["files: ['data/rates.json']"],
    ]);
  });
});

test('the option files refuses what matches nothing, and what no executor has room for', async () => {
  const body = 'results.got = await inTask(() => 1);';
  expect((await run({}, '', body, { files: ['data/*.csv'] })).got).toMatch(
    /^INVALID_ARGUMENT: .*'data\/\*\.csv', which matches no file/,
  );
  const dir = userProject({ 'main.js': driver('', body, { files: ['models'] }) });
  writeFiles(dir, { 'models/huge.bin': '' });
  truncateSync(join(dir, 'models/huge.bin'), 6 * 2 ** 30);
  expect((await runDriver(dir, 'main.js')).got).toMatch(/^BUNDLE_FAILED: .*take 6\.0 GB.*the option files.*tmpMb/);
});

test('two versions of a package, in turn, each find their own files', async () => {
  const dir = userProject({
    'node_modules/words/package.json': '{}',
    'node_modules/words/index.js': "exports.list = () => require('fs').readdirSync(__dirname + '/data');",
    'main.js': driver("import words from 'words';", 'results.got = await inTask(() => words.list());'),
  });
  for (const name of ['old', 'new', 'old']) {
    rmSync(join(dir, 'node_modules/words/data'), { recursive: true, force: true });
    mkdirSync(join(dir, `node_modules/words/data/${name}`), { recursive: true });
    expect((await runDriver(dir, 'main.js')).got).toEqual([name]);
  }
});
