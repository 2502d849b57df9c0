// Partitioned tables, to and from DuckDB, Polars and Spark.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { failureOf } from '../support/files.js';
import { runPySpark } from './pyspark.js';

const sc = sharedContext();
const dir = mkdtempSync(join(tmpdir(), 'lambda-rdd-test-'));
afterAll(() => rmSync(dir, { recursive: true }));
const [ours, theirs] = ['ours', 'theirs'].map(name => join(dir, name));

const SHOPS = ['plain', 'a/b', 'c=d', '50% +1', 'é😀', '..', 'q"*?', 'NULL', null];
const ROWS = SHOPS.map((shop, id) => ({ id, year: 2025 + (id % 2), shop }));
const WRITERS = { parquet: 'saveAsParquet', csv: 'saveAsCsv', json: 'saveAsJsonLines' };
const DECLARED = {
  parquet: { schema: { id: 'int32', year: 'int32', shop: 'string' } },
  csv: { columns: ['id', 'year', 'shop'] },
};
const partitionBy = ['year', 'shop'];
const asText = rows =>
  rows.map(row =>
    Object.fromEntries(Object.entries(row).map(([key, value]) => [key, value === null ? null : String(value)])),
  );
let result;

beforeAll(async () => {
  mkdirSync(theirs);
  const [all, none] = [sc.parallelize(ROWS, 12), sc.parallelize([], 2)];
  for (const [kind, writer] of Object.entries(WRITERS)) {
    const save = (rdd, name, options) => rdd[writer](join(ours, `${kind}-${name}`), { ...DECLARED[kind], ...options });
    await save(all, 'table', { partitionBy });
    await save(all.filter(row => row.id < 2).repartition(5), 'gaps');
    await save(sc.parallelize(ROWS.slice(0, 2), 5), 'packed', { compression: 'gzip' });
    await save(none, 'empty');
    await save(none, 'emptyTable', { partitionBy });
    for (const rdd of [none, all.filter(row => row.id < 4), all.filter(row => row.id >= 4)]) {
      await save(rdd, 'appended', { partitionBy, append: true });
    }
  }
  await none.saveAsParquet(join(ours, 'parquet-unknown'));
  await sc.emptyRDD().saveAsParquet(join(ours, 'parquet-nothing'));
  result = await runPySpark('tables.py', { ours, theirs, rows: ROWS });
}, 900_000);

describe.each(['duckdb', 'polars', 'spark'])('%s reads our', tool => {
  describe.each(Object.keys(WRITERS))('%s', kind => {
    // Polars reads the names of folders only for Parquet.
    const table = tool === 'polars' && kind !== 'parquet' ? ROWS.map(({ id }) => ({ id })) : ROWS;
    test.each([
      ['table', table],
      ['appended', table],
      ['gaps', ROWS.slice(0, 2)],
      ['packed', ROWS.slice(0, 2)],
      // JSON with no rows has no way to name its columns, and Polars wants them.
      ...(tool === 'polars' && kind === 'json' ? [] : ['empty', 'emptyTable']).map(name => [name, []]),
      ...(kind === 'parquet' ? ['unknown', 'nothing'] : []).map(name => [name, []]),
    ])('%s', (name, rows) => {
      const read = result[tool][`${kind}-${name}`];
      expect(Array.isArray(read) ? asText(read) : read).toEqual(asText(rows));
    });
  });
});

test.each(['duckdb-parquet', 'duckdb-csv', 'polars-parquet', 'spark-parquet', 'spark-csv', 'spark-json'])(
  'we read the table %s',
  async name => {
    const read = options => {
      const path = join(theirs, name);
      if (name.endsWith('csv'))
        return sc.csvFile(path, { ...options, schema: { id: 'integer', year: 'integer', shop: 'string?' } });
      return sc[name.endsWith('json') ? 'jsonLines' : 'parquetFile'](path, { ...options, partitionColumns: true });
    };
    const rowsOf = async options => asText((await read(options).collect()).sort((a, b) => Number(a.id) - Number(b.id)));
    expect(await rowsOf({})).toEqual(asText(ROWS));
    expect(await rowsOf({ where: { year: 2025, shop: ['é😀', 'a/b', null], id: { gt: 0 } } })).toEqual(
      asText([ROWS[4], ROWS[8]]),
    );
  },
);

test.each([
  ['unsigned', [4_000_000_000, 4_000_000_007, 5, null]],
  ['required', [4_000_000_000, 1, 2 ** 31]],
  ['unsigned64', [2n ** 64n - 2n, 3n]],
  ['json', [[-9007199254740995n, 1.5]]],
  ['dotted', [{ x: { y: 1, 'y.z': 2 }, 'x.y': { z: 3 } }]],
  [
    'variant',
    [
      { big: 123456789012345678901234567890n, price: 12.5, list: [0, null] },
      '0.123456789012345678901',
      false,
      'text',
      null,
      new Date('2026-01-31'),
    ],
  ],
  ['shredded', [{ n: '1234567890123456.78', b: '' }, { n: 0.25 }]],
  ['lz4', [null, null, null]],
  ['int96', [9_100_000_000_000_000_001_000n, -1000n], { timestamps: 'nanos' }],
])('rare Parquet keeps its values: %s', async (name, values, options) => {
  expect((await sc.parquetFile(join(theirs, name), options).collect()).map(row => row.v)).toStrictEqual(values);
});

test('an INT96 time beyond a Date is refused', async () => {
  expect((await failureOf(sc.parquetFile(join(theirs, 'int96')).count())).message).toContain("timestamps: 'nanos'");
});
