import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { runPySpark } from './pyspark.js';

const sc = sharedContext();
const dir = mkdtempSync(join(tmpdir(), 'lambda-rdd-test-'));
const ours = name => join(dir, 'ours', name);
const theirs = name => join(dir, 'theirs', name);
afterAll(() => rmSync(dir, { recursive: true, force: true }));

const lines = ['first', '', 'é😀 "x", y', '\ttabbed '];
const flatRows = [
  { id: '007', note: 'say "hi", twice\nplease' },
  { id: '008', note: 'é😀; C:\\dir,\\' },
];

// The same table as `typed` in files.py.
const schema = {
  id: 'int32',
  big: 'int64',
  text: 'string',
  flag: 'boolean',
  ratio: 'double',
  single: 'float',
  bytes: 'bytes',
  day: 'date',
  at: 'timestamp',
  price: 'decimal(9,2)',
  total: 'decimal(18,2)',
  huge: 'decimal(38,9)',
  tags: ['string'],
  byId: ['map', 'int32', 'string'],
  address: { city: 'string', points: [{ x: 'int32' }] },
};
const typedRows = [
  {
    id: 1,
    big: 2n ** 63n - 1n,
    text: 'é😀',
    flag: true,
    ratio: 0.1,
    single: 1.5,
    bytes: new Uint8Array([0, 255]),
    day: new Date('2026-01-31'),
    at: new Date('2026-01-31T10:20:30.123Z'),
    price: '12.30',
    total: '-1234567890123456.78',
    huge: '12345678901234567890123456789.012345678',
    tags: ['a', null],
    byId: new Map([
      [1, 'one'],
      [2, null],
    ]),
    address: { city: 'Oslo', points: [{ x: 1 }, null] },
  },
  {
    id: 2,
    big: -(2n ** 63n),
    text: '',
    flag: false,
    ratio: Number.NaN,
    single: -0.25,
    bytes: new Uint8Array(),
    day: new Date('1969-12-31'),
    at: new Date(-1),
    price: '-0.05',
    total: '0.00',
    huge: '-0.000000001',
    tags: [],
    byId: new Map(),
    address: { city: null, points: [] },
  },
  { ...Object.fromEntries(Object.keys(schema).map(name => [name, null])), id: 3 },
];
const only = names => typedRows.map(row => Object.fromEntries(names.map(name => [name, row[name]])));
const CODECS = ['none', 'snappy', 'gzip', 'zstd'];

let sparkRead = {};
beforeAll(async () => {
  for (const compression of ['none', 'gzip']) {
    await sc.parallelize(lines, 1).saveAsTextFile(ours(`text-${compression}`), { compression });
  }
  await sc.parallelize(only(['id', 'big', 'text', 'tags']), 2).saveAsJsonLines(ours('json'));
  // More parts than rows, so some are empty.
  await sc.parallelize(flatRows, 3).saveAsCsv(ours('csv'));
  for (const compression of CODECS) {
    await sc.parallelize(typedRows, 4).saveAsParquet(ours(`parquet-${compression}`), { schema, compression });
  }
  sparkRead = await runPySpark('files.py', { ours: ours(''), theirs: theirs(''), lines, flatRows });
}, 600_000);

describe('PySpark reads our', () => {
  test('text', () => {
    expect(sparkRead.text).toEqual({ none: lines, gzip: lines });
  });

  test('JSON lines', () => {
    expect(sparkRead.jsonSchema).toBe('struct<big:bigint,id:bigint,tags:array<string>,text:string>');
    expect(sparkRead.json).toEqual([
      '{"big":-9223372036854775808,"id":2,"tags":[],"text":""}',
      '{"big":9223372036854775807,"id":1,"tags":["a",null],"text":"é😀"}',
      '{"id":3}',
    ]);
  });

  test('CSV', () => {
    expect(sparkRead.csv).toEqual(flatRows);
  });

  test.each(CODECS)('Parquet, with %s', codec => {
    const { schema, rows } = sparkRead.parquet[codec];
    expect(schema[0]).toBe(schema[1]);
    expect(rows[0]).toEqual(rows[1]);
    expect(rows[0]).toHaveLength(3);
  });
});

describe("we read PySpark's", () => {
  test('text', async () => {
    expect(await sc.textFile(theirs('text')).collect()).toEqual(lines);
  });

  test('JSON lines', async () => {
    expect(await sc.jsonLines(theirs('json')).collect()).toEqual([
      only(['id', 'big', 'text', 'tags', 'address'])[0],
      { id: 2, big: -(2n ** 63n), text: '', tags: [], address: { points: [] } },
      { id: 3 },
    ]);
  });

  test('CSV', async () => {
    expect(await sc.csvFile(theirs('csv-backslash'), { escape: '\\' }).collect()).toEqual(flatRows);
    expect(await sc.csvFile(theirs('csv-standard')).collect()).toEqual(flatRows);
    const schema = {
      id: 'integer',
      big: 'bigint?',
      flag: 'boolean?',
      ratio: 'number?',
      day: 'date?',
      at: 'date?',
      price: 'string?',
    };
    expect(await sc.csvFile(theirs('csv-typed'), { schema }).collect()).toEqual(only(Object.keys(schema)));
  });

  test.each(['snappy', 'gzip', 'zstd', 'lz4', 'lz4_raw', 'v2', 'micros', 'legacy'])('Parquet: %s', async kind => {
    expect(await sc.parquetFile(theirs(`parquet-${kind}`)).collect()).toEqual(typedRows);
  });

  test.each(['snappy', 'micros'])('Parquet timestamps to the microsecond: %s', async kind => {
    const rows = await sc.parquetFile(theirs(`parquet-${kind}`), { columns: ['at'], timestamps: 'nanos' }).collect();
    expect(rows).toEqual([{ at: 1769854830123456000n }, { at: -1_000_000n }, { at: null }]);
  });

  test('Parquet of many row groups and pages', async () => {
    const parts = await sc.parquetFile(theirs('parquet-pages'), { int64: 'number', partitions: 3 }).glom().collect();
    expect(parts.map(rows => rows.length > 0)).toEqual([true, true, true]);
    expect(parts.flat()).toEqual(
      Array.from({ length: 20_000 }, (_, id) => ({ id, copies: Array(id % 4).fill(`${id}`) })),
    );
  });
});
