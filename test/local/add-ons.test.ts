import { describe, expect, test } from 'vitest';
import { lockedVersions } from '../../driver/bundle/files/lock-file.js';
import { runDriver, userProject } from '../support/driver-script.js';
import { elfFor, reportingDriver } from '../support/reporting-driver.js';

const OTHER = process.arch === 'x64' ? 'arm64' : 'x64';
const run = (files, imports, body) =>
  runDriver(userProject({ ...files, 'main.js': reportingDriver(imports, body) }), 'main.js');

test('an add-on that is optional, or never loaded, blocks nothing', async () => {
  const files = {
    'node_modules/maybe/package.json': '{}',
    'node_modules/maybe/fast.node': 'no machine code',
    'node_modules/maybe/index.js': "try { module.exports = require('./fast.node') } catch { exports.hash = String }",
    'node_modules/hash-linux/package.json': '{ "main": "hash.node", "os": ["linux"] }',
    'node_modules/hash-linux/hash.node': '',
    'node_modules/hash/package.json': '{ "optionalDependencies": { "hash-linux": "1.0.0" } }',
    'node_modules/hash/index.js': "module.exports = require('hash-linux');",
    'node_modules/client/package.json': '{}',
    'node_modules/client/index.js': "exports.key = n => 'k' + n; exports.digest = () => import('hash');",
  };
  const body = 'results.got = await inTask(n => [maybe.hash(n), client.key(n)]);';
  expect(await run(files, "import maybe from 'maybe'; import client from 'client';", body)).toEqual({
    got: ['1', 'k1'],
    warnings: [],
  });
});

test.each([
  ['of another processor', elfFor(OTHER), /with no build for \S+ to send: none is installed/],
  ['that the executor cannot load', elfFor(process.arch), /which the executor can't load: .*hash\.node/],
])('a build %s is refused when it is needed, with the remedy', async (_, binary, why) => {
  const files = {
    'node_modules/hash/package.json': '{ "gypfile": true }',
    'node_modules/hash/build/hash.node': binary,
    'node_modules/hash/index.js': "exports.digest = () => require('./build/hash.node');",
  };
  const { got } = await run(files, "import hash from 'hash';", 'results.got = await inTask(() => hash.digest());');
  expect(got).toMatch(/^BUNDLE_FAILED: The package 'hash' is a native add-on.*external: \['hash'\]/s);
  expect(got).toMatch(why);
});

test('an address in WebAssembly memory is refused, as a capture and as a row, and a mere user of it is not', async () => {
  // A module with one function, next(), which counts up from 1,024.
  const bytes =
    '0061736d010000000105016000017f030201000607017f014180080b070801046e65787400000a0d010b00230041016a240023000b';
  const files = {
    'cells.js': `
      const wasm = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from('${bytes}', 'hex'))).exports;
      export class Cell { #ptr = wasm.next(); read() { return this.#ptr } }
      export class Slot { constructor() { this.id = wasm.next() } free() { wasm.next() } }
      export class Scale { constructor(factor) { this.factor = factor; this.ipAddress = wasm.next() } apply() { return wasm.next() > 0 ? this.factor : 0 } }`,
  };
  const body = `
    const [cell, slot, scale] = [new Cell(), new Slot(), new Scale(3)];
    results.got = [await inTask(() => cell.read()), await inTask(() => slot.id), await inTask(() => new Slot()), await inTask(() => scale.apply())];`;
  const refused = name => expect.stringMatching(`^NOT_SERIALIZABLE: .*a ${name} with its data in WebAssembly memory`);
  const { got } = await run(files, "import { Cell, Scale, Slot } from './cells.js';", body);
  expect(got).toEqual([refused('Cell'), refused('Slot'), refused('Slot'), 3]);
});

// Each file is as its tool writes it, cut down to two packages.
describe('the hash of a build is found in', () => {
  const [right, wrong] = ['A', 'B'].map(letter => `sha512-${letter.repeat(86)}==`);
  const entries = write => write('@img/a-linux-arm64', right) + write('@img/a-linux-arm64-musl', wrong);
  test.each([
    [
      'package-lock.json',
      `{"packages":{${entries((name, hash) => `"node_modules/${name}":{"version":"1.2.3","integrity":"${hash}"},`)}"":{}}}`,
    ],
    [
      'pnpm-lock.yaml',
      `packages:\n\n${entries((name, hash) => `  '${name}@1.2.3':\n    resolution: {integrity: ${hash}}\n    os: [linux]\n\n`)}`,
    ],
    ['yarn.lock', entries((name, hash) => `"${name}@^1.0.0":\n  version "1.2.3"\n  integrity ${hash}\n\n`)],
    [
      'bun.lock',
      `{\n  "packages": {\n${entries((name, hash) => `    "${name}": ["${name}@1.2.3", "", { "os": "linux" }, "${hash}"],\n\n`)}  }\n}`,
    ],
  ])('%s', (name, text) => {
    const dir = userProject({ [name]: text });
    expect(lockedVersions('@img/a-linux-arm64', `${dir}/node_modules/a`)).toEqual([
      { lockFile: `${dir}/${name}`, version: '1.2.3', integrity: right },
    ]);
  });
});
