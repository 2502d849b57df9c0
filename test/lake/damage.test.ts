// Files that are of another format, or damaged.
import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { create } from 'tar';
import { expect, test } from 'vitest';
import { eventsOf, sharedContext } from '../support/context.js';
import { failureOf, localFile, localFolder } from '../support/files.js';

const sc = sharedContext();
const messageOf = async rdd => (await failureOf(rdd.count())).message;
const tar = await (async () => create({ cwd: 'docs' }, ['files.md']).concat())();
const bytesOf = text => Buffer.from(text, 'latin1');

test.each([
  ['data', tar, 'a tar archive'],
  ['data.tgz', gzipSync(tar), 'a tar archive'],
  ['data', bytesOf('Obj\x01\x04\x16avro.schema\n'), 'an Avro file'],
  ['data', bytesOf('ORC\x11\0\0\n\x06\x12\x04'), 'an ORC file'],
  ['data', bytesOf('\xff\x06\0\0sNaPpY\x01'), 'snappy'],
  ['data', bytesOf('\0\0\0\x04\0\0\0\x06\x04\x0ca\nb\n'), 'snappy'],
  ['q.csv.metadata', bytesOf('\n\x1b20260131_1\x22\x04hive\x10\0'), '.metadata file of an Athena query'],
  ['data', gzipSync(gzipSync('a\n')), 'twice'],
  ['data', Buffer.from(Array.from({ length: 999 }, (_, at) => (at * 7) % 256)), 'binary data'],
])('%s is refused as what it is (%#)', async (name, bytes, what) => {
  const path = await localFile(bytes, name);
  for (const reader of ['textFile', 'csvFile', 'jsonLines', 'jsonFile']) {
    expect(await messageOf(sc[reader](path, { onError: 'skip' }))).toContain(what);
  }
});

test('text that only resembles such a file is read, and parquetFile names other formats', async () => {
  const folder = await localFolder({ a: 'ORCHID\n', 'b.metadata': 'plain\n', 'c.snappy': 'x\x01y\n' });
  expect(await sc.textFile(folder.path()).collect()).toEqual(['ORCHID', 'plain', 'x\x01y']);
  expect(await messageOf(sc.parquetFile(await localFile(bytesOf('Obj\x01 and so on'))))).toContain('an Avro file');
});

test('gzip members are read after padding of any length, and other bytes there are an error', async () => {
  const long = randomBytes(400_000).toString('hex');
  const parts = [
    gzipSync('a\n'),
    Buffer.alloc(1),
    gzipSync(`${long}\n`),
    Buffer.alloc(700_000),
    gzipSync('b\n'),
    Buffer.alloc(9),
  ];
  const lengths = sc.textFile(await localFile(Buffer.concat(parts), 'a.gz')).map(line => line.length);
  expect(await lengths.collect()).toEqual([1, 800_000, 1]);
  for (const tail of ['\0\0more text', 'more text', '\x1f']) {
    const path = await localFile(Buffer.concat([parts[0], Buffer.from(tail)]));
    expect(await messageOf(sc.textFile(path))).toMatch(/gzip data is damaged.*onDamagedFile/);
  }
});

test("onDamagedFile: 'skip' gives no row of a file that breaks late, and lists every such file", async () => {
  const warnings = eventsOf(sc, 'warning');
  const broken = gzipSync('{"n":0}\n'.repeat(200_000)).subarray(0, -4);
  const files = Object.fromEntries(Array.from({ length: 12 }, (_, at) => [`b${at}.gz`, broken]));
  const folder = await localFolder({ a: '{"n":1}\noops\n', ...files, 'c.tar': tar, d: gzipSync('{"n":2}') });
  const rows = sc.jsonLines(folder.path(), { onDamagedFile: 'skip', onError: 'skip', partitions: 20 });
  expect([await rows.collect(), await rows.count()]).toEqual([[{ n: 1 }, { n: 2 }], 2]);
  expect(rows.skipped.files.map(({ path }) => path)).toEqual([...Object.keys(files).sort(), 'c.tar'].map(folder.path));
  expect(warnings.at(-1).message).toContain('skipped a bad record and 13 damaged files');
  expect(await messageOf(sc.jsonLines(folder.path(), { onDamagedFile: 'skip' }))).toContain('line 2');
});

test.each([
  ['saveAsParquet', 'parquetFile', { rowGroupRows: 2000 }],
  ['saveAsObjectFile', 'objectFile', {}],
])('a file of %s with damage in its middle is left out whole', async (writer, reader, options) => {
  const folder = await localFolder();
  await sc
    .range(0, 40_000, 1, 2)
    .map(id => ({ id, text: String(id).repeat(9) }))
    [writer](folder.path('t'), options);
  const name = `t/${(await folder.list('t'))[1]}`;
  const bytes = await folder.bytes(name);
  await folder.put(name, bytes.fill(0xff, bytes.length >> 1, (bytes.length >> 1) + 60_000));
  const rows = sc[reader](folder.path('t'), { onDamagedFile: 'skip', partitions: 2 });
  expect([await rows.count(), await rows.map(row => row.id).min()]).toEqual([20_000, 20_000]);
  expect(rows.skipped.files).toMatchObject([{ path: folder.path(name) }]);
});
