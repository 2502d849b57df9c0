import { appendFileSync, mkdirSync, readdirSync, readlinkSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { parquetWriteBuffer } from 'hyparquet-writer';
import iconv from 'iconv-lite';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { sharedContext } from '../support/context.js';
import { failureOf, localFile, localFolder } from '../support/files.js';

const sc = sharedContext().on('warning', () => {});
const messageOf = async rdd => (await failureOf(rdd.collect())).message;
const flipped = (bytes, index) => Buffer.from(bytes.map((byte, at) => (at === index ? byte ^ 0x10 : byte)));

// What `zstd` writes for "one\ntwo\n", checksum included.
const ZSTD = Buffer.from('28b52ffd04584100006f6e650a74776f0ae6a60e40', 'hex');

describe('compression', () => {
  const gzip = gzipSync('one\ntwo\n');

  test('joined members and frames are all read', async () => {
    const skippable = Buffer.from('502a4d1802000000abcd', 'hex');
    const folder = await localFolder({ a: Buffer.concat([gzip, gzip]), b: Buffer.concat([skippable, ZSTD, ZSTD]) });
    expect((await sc.textFile(folder.path()).collect()).join('')).toBe('onetwo'.repeat(4));
  });

  test.each([
    ['gzip cut short', gzip.subarray(0, -3)],
    ['gzip with a wrong checksum', flipped(gzip, gzip.length - 6)],
    ['zstd cut short', ZSTD.subarray(0, -3)],
    ['zstd with a changed byte', flipped(ZSTD, 12)],
  ])("%s is an error, even with onError: 'skip'", async (_, bytes) => {
    const path = await localFile(bytes);
    expect(await messageOf(sc.textFile(path, { onError: 'skip' }))).toMatch(/data is damaged or cut short/);
  });

  test.each(['gzip', 'zstd'])('megabytes of %s stream, and may be abandoned', async compression => {
    const out = (await localFolder()).path('out');
    await sc
      .range(0, 50_000, 1, 1)
      .map(n => String(n).repeat(20))
      .saveAsTextFile(out, { compression });
    expect(await sc.textFile(out).first()).toBe('0'.repeat(20));
    expect(await sc.textFile(out).count()).toBe(50_000);
  });

  test('another compression is named', async () => {
    const path = await localFile(Buffer.from('425a6839314159265359', 'hex'));
    expect(await messageOf(sc.textFile(path))).toContain('compressed with bzip2');
  });
});

describe('text', () => {
  test('a multi-byte code page is split and decoded', async () => {
    const path = await localFile(iconv.encode('表示\r\nソ能\n', 'shift_jis'));
    expect(await sc.textFile(path, { encoding: 'shift_jis', partitions: 5 }).collect()).toEqual(['表示', 'ソ能']);
  });

  test('invalid bytes are never replaced in silence', async () => {
    const path = await localFile(Buffer.from('good\nb\xe4d\ngood\n', 'latin1'));
    for (const rdd of [sc.textFile(path), sc.wholeTextFiles(path)]) {
      expect(await messageOf(rdd)).toMatch(/line 2 \(byte 5\): it is not valid utf-8.*encoding: 'windows-1252'/);
    }
    expect(await sc.textFile(path, { onError: 'skip' }).collect()).toEqual(['good', 'good']);
  });

  test('UTF-16 that could be UTF-8 needs the option', async () => {
    const path = await localFile(iconv.encode('Привет\nмир\n', 'utf-16le'));
    expect(await messageOf(sc.textFile(path))).toContain("{ encoding: 'utf-16le' }");
    expect(await sc.textFile(path, { encoding: 'utf-16le' }).collect()).toEqual(['Привет', 'мир']);
  });

  test('a record may be as long as the limit, and no longer', async () => {
    const path = await localFile('abc\r\nabcé\r\n');
    expect(await sc.textFile(path, { maxRecordBytes: 5 }).count()).toBe(2);
    expect(await messageOf(sc.textFile(path, { maxRecordBytes: 4 }))).toMatch(/line 2 .*longer than 4 bytes/);
    for (const reader of ['wholeTextFiles', 'binaryFiles']) {
      expect(await sc[reader](path, { maxRecordBytes: 12 }).count()).toBe(1);
      expect(await messageOf(sc[reader](path, { maxRecordBytes: 11 }))).toContain('larger than 11 bytes');
    }
  });

  test('an endless line is refused at the limit, before the damage behind it is reached', async () => {
    const path = await localFile(gzipSync(Buffer.alloc(20_000_000, 'a')).subarray(0, -8));
    expect(await messageOf(sc.textFile(path, { maxRecordBytes: 1000 }))).toContain('longer than 1000 bytes');
  });

  test('a file that grows while a task reads it is an error', async () => {
    const path = await localFile(`first\n${'line\n'.repeat(400_000)}`);
    const lines = sc.textFile(path, { partitions: 1 }).map(line => line === 'first' && appendFileSync(path, 'more\n'));
    expect((await failureOf(lines.count())).code).toBe('INPUT_CHANGED');
  });

  test('skipped records are all counted, and the first ten are kept', async () => {
    const rows = sc.jsonLines(await localFile('1\nx\n'.repeat(100)), { onError: 'skip', partitions: 3 });
    expect(await rows.union(rows).count()).toBe(200);
    expect(rows.skipped.count).toBe(100);
    expect(rows.skipped.samples.map(sample => sample.byteOffset)).toEqual([2, 6, 10, 14, 18, 22, 26, 30, 34, 38]);
  });
});

describe('Parquet', () => {
  test("another writer's required columns, in Brotli, are read", async () => {
    const columnData = [{ name: 'n', data: [1, 2], type: 'INT32', nullable: false }];
    const bytes = parquetWriteBuffer({ columnData, codec: 'BROTLI', compressors: { BROTLI: brotliCompressSync } });
    expect(await sc.parquetFile(await localFile(bytes)).collect()).toEqual([{ n: 1 }, { n: 2 }]);
  });

  async function saved(rows, options) {
    const folder = await localFolder();
    await sc.parallelize(rows, 1).saveAsParquet(folder.path('out'), options);
    return folder.bytes('out/part-00000.parquet');
  }

  test('only the columns asked for are decoded', async () => {
    const bytes = await saved([{ broken: 'x'.repeat(50), b: 2, a: 1 }]);
    const path = await localFile(bytes.fill(0xff, 4, 20));
    expect(JSON.stringify(await sc.parquetFile(path, { columns: ['a', 'b'] }).collect())).toBe('[{"a":1,"b":2}]');
    expect(await messageOf(sc.parquetFile(path))).toContain(`${path}: it is damaged in row group 0`);
    expect(await messageOf(sc.parquetFile(path, { columns: ['c'] }))).toContain('no column "c", only: broken, b, a');
  });

  test('options choose other types, and never round an integer', async () => {
    const schema = { n: 'int64', price: 'decimal(9,2)', at: 'timestamp' };
    const options = { int64: 'number', decimals: 'number', timestamps: 'nanos' };
    const small = await localFile(await saved([{ n: 5, price: 0.3, at: new Date(2) }], { schema }));
    expect(await sc.parquetFile(small, options).collect()).toEqual([{ n: 5, price: 0.3, at: 2_000_000n }]);
    const large = await localFile(await saved([{ n: 2n ** 60n }], { schema }));
    expect(await messageOf(sc.parquetFile(large, options))).toContain('the column n holds 1152921504606846976');
  });

  test('a column of many pages, larger than its window, is read in order', async () => {
    const out = (await localFolder()).path('out');
    const rows = sc.range(0, 1200, 1, 1).map(id => ({ id, list: [String(id).padEnd(9000, '.'), null] }));
    await rows.saveAsParquet(out, { compression: 'none' });
    const matches = sc
      .parquetFile(out, { partitions: 1 })
      .map(({ id, list }) => (Number.parseInt(list[0], 10) === id ? id : -1));
    expect(await matches.collect()).toEqual([...Array(1200).keys()]);
  });

  test('a file of another format, or one cut short, is named', async () => {
    const bytes = await saved([{ a: 1 }]);
    for (const content of ['', 'a,b\n1,2\n3,4\n', bytes.subarray(0, -5)]) {
      expect(await messageOf(sc.parquetFile(await localFile(content)))).toContain('not a whole Parquet file');
    }
    expect(await messageOf(sc.textFile(await localFile(bytes)))).toContain('Use parquetFile()');
  });
});

describe('object files', () => {
  const samples = fileURLToPath(new URL('fixtures/object-file-v1', import.meta.url));
  class Place {
    get label() {
      return `${this.x}/${this.y}`;
    }
  }

  test('the samples of version 1 are read by another program, whose class has another name', async () => {
    const rows = await sc.objectFile(samples, { classes: { Point: Place } }).collect();
    const expected = [
      'é😀',
      -0,
      2n ** 70n,
      ['key', { at: new Date(86_400_000), tags: new Set(['a']) }],
      { x: 3, y: 4 },
    ];
    // One part for each compression.
    expect(rows).toEqual([...expected, ...expected, ...expected]);
    expect(rows[4]).toBeInstanceOf(Place);
    expect(rows[4].label).toBe('3/4');
  });

  test('a change to any byte after the magic is an error, and a later version asks for an upgrade', async () => {
    const folder = await localFolder();
    await sc.parallelize(['row'], 1).saveAsObjectFile(folder.path('out'));
    const bytes = await folder.bytes('out/part-00000.rdd');
    const read = async content => messageOf(sc.objectFile(await localFile(content)));
    for (let index = 8; index < bytes.length; index += 3)
      expect(await read(flipped(bytes, index))).toMatch(/Can't read/);
    expect(await read(bytes.subarray(0, -1))).toContain('cut short');
    expect(await read(flipped(bytes, bytes.length - 12))).toMatch(/version 17.*Upgrade lambda-rdd/);
  });

  test('two classes of one name are refused', async () => {
    const rows = [
      new (class Twin {
        a = 1;
      })(),
      new (class Twin {
        b = 2;
      })(),
    ];
    const saving = sc.parallelize(rows, 1).saveAsObjectFile((await localFolder()).path('out'));
    expect((await failureOf(saving)).message).toContain('two classes are named Twin');
  });
});

describe('local paths', () => {
  test('links are followed, but not in circles, and a broken one is an error', async () => {
    const folder = await localFolder({ 'real/a': 'a', 'in/b': 'b' });
    symlinkSync(folder.path('real'), folder.path('in/link'));
    symlinkSync(folder.path('in'), folder.path('in/loop'));
    expect(await sc.textFile(pathToFileURL(folder.path('in'))).collect()).toEqual(['b', 'a']);
    symlinkSync(folder.path('gone'), folder.path('in/broken'));
    expect(await messageOf(sc.textFile(folder.path('in')))).toContain('broken link');
  });

  test('an overwrite goes through a link, and sees the input behind one', async () => {
    const folder = await localFolder({ 'real/a': 'a' });
    symlinkSync(folder.path('real'), folder.path('link'));
    const own = sc.textFile(folder.path('link')).saveAsTextFile(folder.path('real'), { overwrite: true });
    expect((await failureOf(own)).message).toContain('this job reads');
    await sc.parallelize(['b'], 1).saveAsTextFile(folder.path('link'), { overwrite: true });
    expect(readlinkSync(folder.path('link'))).toBe(folder.path('real'));
    expect(await folder.contents('real')).toEqual({ _SUCCESS: '', 'part-00000': 'b\n' });
  });

  test('the working folder and the home folder are never overwritten', async () => {
    const folder = await localFolder({ 'project/work/a': 'a', 'home/b': 'b' });
    const cwd = vi.spyOn(process, 'cwd').mockReturnValue(folder.path('project/work'));
    vi.stubEnv('HOME', folder.path('home'));
    onTestFinished(() => void [cwd.mockRestore(), vi.unstubAllEnvs()]);
    expect(homedir()).toBe(folder.path('home'));
    for (const path of [folder.path('project'), folder.path('home')]) {
      const saving = sc.parallelize(['x'], 1).saveAsTextFile(path, { overwrite: true });
      expect((await failureOf(saving)).message).toMatch(/that would delete (the working|your home) folder/);
    }
  });

  test('a path that appears during the job is not replaced, and nothing is left beside it', async () => {
    const folder = await localFolder();
    const out = folder.path('out');
    const saving = sc
      .parallelize([1], 1)
      .map(() => mkdirSync(`${out}/theirs`, { recursive: true }))
      .saveAsTextFile(out);
    expect((await failureOf(saving)).code).toBe('OUTPUT_EXISTS');
    expect(readdirSync(folder.path(), { recursive: true })).toEqual(['out', 'out/theirs']);
  });

  test('a path below a file is refused before the job', async () => {
    const saving = sc.parallelize([1], 1).saveAsTextFile(`${await localFile('x')}/out`);
    expect((await failureOf(saving)).message).toContain('is a file, not a folder');
  });
});

test.each([
  [() => sc.textFile(''), 'textFile() needs a path'],
  [() => sc.textFile([]), 'empty list of paths'],
  [() => sc.textFile('gs://bucket/key'), 'a local path or s3://bucket/key'],
  [() => sc.textFile('a', 4), 'an object of options'],
  [() => sc.textFile('a', { partitions: 0 }), "'partitions' of textFile() must be a whole number, at least 1"],
  [() => sc.textFile('a', { encoding: 'klingon' }), 'the name of an encoding'],
  [() => sc.csvFile('a', { sep: ';' }), "no option 'sep'. It has: partitions"],
  [() => sc.csvFile('a', { schema: { a: 'float' } }), "'number', 'integer'"],
  [() => sc.objectFile('a', { classes: ['Point'] }), 'a list of classes'],
])('a wrong argument is refused at the call: %#', (call, message) => {
  expect(call).toThrow(message);
});
