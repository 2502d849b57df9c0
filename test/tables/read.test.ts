// Tables in folders, on disk and in the emulator's lane on S3.
import { describe, expect, test } from 'vitest';
import { eventsOf, sharedContext } from '../support/context.js';
import { dataFolder, failureOf } from '../support/files.js';

const sc = sharedContext();
const messageOf = async rdd => (await failureOf(rdd.count())).message;
const FOLDERS = ['year=2025/shop=007', 'year=2026/shop=A%2Fb', 'year=2026/shop=__HIVE_DEFAULT_PARTITION__'];
const tableOf = contentOf =>
  dataFolder(Object.fromEntries(FOLDERS.map((folder, n) => [`${folder}/k=v.txt`, contentOf(n)])));

describe('folders such as year=2026', () => {
  test('give columns when they are asked for, and otherwise one warning', async () => {
    const table = await tableOf(n => `{"n":${n}}`);
    const warnings = eventsOf(sc, 'warning');
    const read = (options, name) => sc.jsonLines(table.path(name), options).collect();
    expect(await read({ partitionColumns: true })).toEqual([
      { n: 0, year: 2025, shop: '007' },
      { n: 1, year: 2026, shop: 'A/b' },
      { n: 2, year: 2026, shop: null },
    ]);
    expect(await read({ where: { year: { gt: 2025 }, shop: [null, 8] } })).toEqual([{ n: 2, year: 2026, shop: null }]);
    expect(await read({ where: { year: 1999 }, partitionColumns: false }, '*/*')).toEqual([]);
    expect(await read({}, FOLDERS[0])).toEqual([{ n: 0 }]);
    expect(warnings).toEqual([]);
    expect(await read({})).toEqual([{ n: 0 }, { n: 1 }, { n: 2 }]);
    expect(warnings).toEqual([{ code: 'FOLDER_COLUMNS_UNUSED', message: expect.stringContaining('year, shop') }]);
  });

  test("take a CSV schema's types, with a header or without, and give way to a file's own column", async () => {
    const schema = { year: 'bigint', n: 'integer', shop: 'string?' };
    const row = { year: 2025n, n: 0, shop: '007' };
    expect(await sc.csvFile((await tableOf(n => `n\n${n}`)).path(), { schema }).first()).toEqual(row);
    expect(await sc.csvFile((await tableOf(n => `${n}`)).path(), { schema, header: false }).first()).toEqual(row);
    const own = await tableOf(n => `n,shop\n${n},own`);
    expect(await sc.csvFile(own.path(), { partitionColumns: true }).first()).toEqual({
      n: '0',
      shop: 'own',
      year: '2025',
    });
    expect(await messageOf(sc.csvFile(own.path(), { schema: { year: 'boolean' } }))).toContain(
      `folder's year, "2025", is not true`,
    );
  });

  test('select the lines of text files', async () => {
    const table = await tableOf(String);
    expect(await sc.textFile(table.path(), { where: { year: 2026 } }).collect()).toEqual(['1', '2']);
    expect(await messageOf(sc.textFile(table.path(), { where: { month: 1 } }))).toContain(
      'only folders such as month=',
    );
  });
});

test('pathColumn gives each record its file, and never replaces a column', async () => {
  const folder = await dataFolder({ a: '{"n":1}', b: '{"n":2}', 'c/csv': 'n\n3' });
  const [a, b, c] = ['a', 'b', 'c/csv'].map(folder.path);
  const options = { pathColumn: 'from' };
  expect(await sc.jsonLines([a, b], options).collect()).toEqual([
    { n: 1, from: a },
    { n: 2, from: b },
  ]);
  expect(await sc.csvFile(c, { ...options, schema: { n: 'integer' } }).collect()).toEqual([{ n: 3, from: c }]);
  expect(await sc.textFile(a, options).collect()).toEqual([{ line: '{"n":1}', from: a }]);
  expect(await messageOf(sc.jsonLines(a, { pathColumn: 'n' }))).toContain('Choose another pathColumn');
  expect(await messageOf(sc.csvFile(c, { ...options, header: false }))).toContain('need rows with named columns');
});

test('listFiles gives the files that a reader would take', async () => {
  const folder = await dataFolder({ 'b.txt': 'four', 'a/c.txt': '', _SUCCESS: '' });
  const files = await sc.listFiles(folder.path()).collect();
  expect(files).toEqual([
    { path: folder.path('a/c.txt'), sizeBytes: 0, modified: expect.any(Date) },
    { path: folder.path('b.txt'), sizeBytes: 4, modified: expect.any(Date) },
  ]);
  expect(Math.abs(files[0].modified - Date.now())).toBeLessThan(3600_000);
  expect(
    await sc
      .listFiles(folder.path('*.txt'), { partitions: 3 })
      .glom()
      .map(rows => rows.length)
      .collect(),
  ).toEqual([0, 0, 1]);
});

test.each([
  ['Delta', 't/_delta_log/00000.json', 't/day=1'],
  ['Hudi', 't/.hoodie/hoodie.properties', 't/day=1'],
  ['Iceberg', 't/metadata/v1.metadata.json', 't/data/day=1'],
])('a table of %s is refused, from above and from within, but its log is read', async (format, log, data) => {
  const folder = await dataFolder({ [log]: '{}' });
  await sc.parallelize([{ n: 1 }], 1).saveAsParquet(folder.path(data));
  const refusal = `${folder.path('t')} is a table of ${format}`;
  for (const path of ['', 't', data, `${data}/*.parquet`, 't/**/*.parquet']) {
    expect(await messageOf(sc.parquetFile(folder.path(path), { where: { day: 1 } }))).toContain(refusal);
  }
  const appending = sc.parallelize([{ n: 1 }], 1).saveAsParquet(folder.path('t'), { append: true });
  expect((await failureOf(appending)).message).toContain(refusal);
  expect(await sc.jsonLines(folder.path(log.replace(/\/[^/]*$/, ''))).count()).toBe(1);
  expect(await sc.parquetFile(folder.path(`${data}/part-00000.parquet`)).count()).toBe(1);
});
