// The function is deployed for arm64, and the emulator runs it on this machine, so both builds are sent.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync, truncateSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import sharp from 'sharp';
import { create } from 'tar';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tempDir } from '../support/context.js';
import { userProject, writeFiles } from '../support/driver-script.js';
import { dataFolder, folderAt } from '../support/files.js';
import { startProxy } from '../support/proxy/index.js';
import { REAL_PROJECT, realProject, runNode } from '../support/real-project/install.js';
import { expectedOf, PACKAGES, scriptFor } from '../support/real-project/packages.js';
import { elfFor, reportingDriver } from '../support/reporting-driver.js';

const code = await folderAt(`s3://${process.env.TEST_WORK_BUCKET}/code`);
const unpacked = async name => gunzipSync(await code.bytes(name));

/** The first bytes of each sent file whose path matches. */
async function headersOf(pattern) {
  const headers = [];
  for (const name of (await code.list()).filter(each => each.endsWith('.files-1'))) {
    const bytes = await unpacked(name);
    if (!bytes.subarray(0, 10).equals(Buffer.from('{"files":['))) continue;
    const { files, parts } = JSON.parse(bytes);
    if (!files.some(([path]) => pattern.test(path))) continue;
    const all = Buffer.concat(await Promise.all(parts.map(hash => unpacked(`${hash}.files-1`))));
    let at = 0;
    for (const [path, sizeBytes] of files) {
      if (pattern.test(path)) headers.push([path, all.subarray(at, at + 100)]);
      at += sizeBytes;
    }
  }
  return headers;
}

const NAMED = [
  'sharp',
  '@node-rs/xxhash',
  '@duckdb/node-api',
  'fast-geoip',
  'tiktoken',
  'sql.js',
  'jsdom',
  'lru-cache',
  'dayjs',
  'zod',
];

test.each(NAMED)("%s runs with the project out of the executors' reach", async name => {
  const dir = realProject({ 'main.js': scriptFor(PACKAGES[name], REAL_PROJECT) });
  expect(JSON.parse((await runNode(dir, ['main.js'])).stdout)).toEqual(expectedOf(PACKAGES[name], expect));
});

test('what was sent of those for the function is arm64 code', async () => {
  const headers = await headersOf(/\.node$|\.so(\.\d+)*$/);
  const ofArm = headers.filter(
    ([, header]) => header.toString('latin1', 0, 4) === '\x7fELF' && header.readUInt16LE(18) === 183,
  );
  const names = ofArm
    .map(([path]) => path)
    .sort()
    .join(' ');
  for (const name of [
    /sharp-linux-arm64.*\.node/,
    /libvips-cpp\.so/,
    /xxhash\.linux-arm64-gnu\.node/,
    /duckdb\.node/,
    /libduckdb\.so/,
  ])
    expect(names).toMatch(name);
});

test('files are uploaded once for all runs, and fetched once by a container', async () => {
  const proxy = await startProxy(process.env.AWS_ENDPOINT_URL);
  onTestFinished(() => proxy.close());
  const dir = userProject({
    'node_modules/words/package.json': '{}',
    'node_modules/words/list.txt': crypto.randomUUID(),
    'node_modules/words/index.js': "exports.madeMs = () => require('fs').statSync(__dirname + '/list.txt').mtimeMs;",
    'main.js': reportingDriver(
      "import { TaskContext } from 'lambda-rdd'; import words from 'words';",
      'results.got = await inTask(() => [TaskContext.get().executorId, words.madeMs()]);',
    ),
  });
  const [runs, uploads] = [[], []];
  for (let run = 0; run < 6; run++) {
    proxy.reset();
    runs.push(JSON.parse((await runNode(dir, ['main.js'], { AWS_ENDPOINT_URL: proxy.endpoint })).stdout).got);
    uploads.push(
      proxy.log.filter(({ operation, key }) => operation === 'PutObject' && key.endsWith('.files-1')).length,
    );
  }
  expect(uploads).toEqual([2, 0, 0, 0, 0, 0]);
  const containers = new Set(runs.map(([id]) => id));
  expect(containers.size).toBeLessThan(runs.length);
  expect(new Set(runs.map(String)).size).toBe(containers.size);
});

test("sent files stay within half of a container's disk: the least recently used make room", async () => {
  // The deployment has 2,048 MB. Holes take no room on the driver, and compress to nothing.
  const body = 'results.got = await inTask(() => [TaskContext.get().executorId, model.siblings()]);';
  const dir = userProject({});
  const seen = [];
  for (const name of ['first', 'second']) {
    writeFiles(dir, {
      [`node_modules/${name}/package.json`]: '{}',
      [`node_modules/${name}/weights`]: '',
      [`node_modules/${name}/index.js`]: "exports.siblings = () => require('fs').readdirSync(__dirname + '/..');",
      'main.js': reportingDriver(`import { TaskContext } from 'lambda-rdd'; import model from '${name}';`, body),
    });
    truncateSync(join(dir, `node_modules/${name}/weights`), 520 * 2 ** 20);
    seen.push(JSON.parse((await runNode(dir, ['main.js'])).stdout).got);
  }
  expect(seen).toEqual([
    [seen[0][0], ['first']],
    [seen[0][0], ['second']],
  ]);
});

describe("a build from the user's own registry", () => {
  // There, nothing is fetched.
  const isOwnPlatform = process.platform === 'linux' && process.arch === 'arm64';

  /** A project whose package lists a build that only a registry on this machine has. */
  async function project(integrityOf) {
    const [stage, mark] = [tempDir(), crypto.randomUUID()];
    const manifest = {
      name: 'hash-linux-arm64',
      version: '1.2.3',
      scripts: { prepack: `touch ${stage}/ran`, install: `touch ${stage}/ran` },
    };
    writeFiles(stage, { 'package/package.json': JSON.stringify(manifest), 'package/own.node': elfFor('arm64', mark) });
    create({ cwd: stage, file: join(stage, 'a.tgz'), gzip: true, sync: true }, ['package']);
    const archive = readFileSync(join(stage, 'a.tgz'));
    const integrity = bytes => `sha512-${createHash('sha512').update(bytes).digest('base64')}`;
    const registry = createServer(({ url, headers }, response) => {
      const dist = { tarball: `http://${headers.host}/a.tgz`, integrity: integrity(archive) };
      const versions = { '1.2.3': { ...manifest, dist } };
      response.end(
        url === '/a.tgz'
          ? archive
          : JSON.stringify({ name: manifest.name, versions, 'dist-tags': { latest: '9.0.0' } }),
      );
    });
    await once(registry.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void registry.close());
    const locked = { version: '1.2.3', integrity: integrity(integrityOf(archive)) };
    const dir = userProject({
      '.npmrc': `registry=http://127.0.0.1:${registry.address().port}/\ncache=${stage}/cache\nnoproxy=127.0.0.1`,
      'package-lock.json': JSON.stringify({ packages: { 'node_modules/hash-linux-arm64': locked } }),
      'node_modules/hash/package.json': '{ "optionalDependencies": { "hash-linux-arm64": "^1.0.0" } }',
      'node_modules/hash/index.js': "exports.name = 'hash';",
      'main.js': reportingDriver("import hash from 'hash';", 'results.got = await inTask(() => hash.name);'),
    });
    // `npm run` hands its own settings down, and they would win over the project's.
    const env = Object.fromEntries(
      Object.keys(process.env).flatMap(name => (/^npm_config_/i.test(name) ? [[name, undefined]] : [])),
    );
    const { got } = JSON.parse((await runNode(dir, ['main.js'], env)).stdout);
    const isSent = (await headersOf(/^own\.node$/)).some(([, header]) => header.includes(mark));
    return { got, isSent, ranScript: existsSync(join(stage, 'ran')) };
  }

  test('is fetched at the locked version, and none of its scripts runs', async () => {
    expect(await project(archive => archive)).toEqual({ got: 'hash', isSent: !isOwnPlatform, ranScript: false });
  });

  test("is refused if it isn't what the lock file records", async () => {
    const got = isOwnPlatform
      ? 'hash'
      : expect.stringMatching(/^BUNDLE_FAILED: .*hash-linux-arm64@1\.2\.3.*package-lock\.json/);
    expect(await project(() => 'another')).toEqual({ got, isSent: false, ranScript: false });
  });
});

test('the example makes thumbnails of images in S3', async () => {
  const image = (width, height) => sharp({ create: { width, height, channels: 3, background: 'teal' } });
  const folder = await dataFolder({
    'photos/wide.png': await image(640, 320).png().toBuffer(),
    'photos/2026/tall.jpg': await image(300, 600).jpeg().toBuffer(),
    'photos/notes.txt': 'no image',
  });
  const args = ['--import', 'tsx', 'examples/thumbnails.ts', folder.path('photos'), folder.path('small')];
  expect((await promisify(execFile)(process.execPath, args)).stdout).toMatch(/^2 thumbnails/);
  const made = [];
  for (const name of await folder.list('small')) {
    const { format, width, height } = await sharp(await folder.bytes(`small/${name}`)).metadata();
    made.push([name, format, width, height]);
  }
  expect(made).toEqual([
    ['2026/tall.jpg.webp', 'webp', 64, 128],
    ['wide.png.webp', 'webp', 128, 64],
  ]);
});
