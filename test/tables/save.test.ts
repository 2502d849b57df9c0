// Saves that make and change tables, on disk and in the emulator's lane on S3.
import { expect, test, vi } from 'vitest';
import { eventsOf, freshContext, sharedContext, tempDir } from '../support/context.js';
import { dataFolder, failureOf } from '../support/files.js';
import { withThresholds } from '../support/thresholds.js';

const sc = sharedContext();
const byDay = { partitionBy: ['day'] };
const rowsOf = text => text.split(' ').map(each => ({ day: Number(each[0]), v: each[1] }));
const save = (text, table, options, context = sc) =>
  context.parallelize(rowsOf(text), 2).saveAsJsonLines(table.path('t'), { ...byDay, ...options });
async function textOf(table) {
  const rows = await sc.jsonLines(table.path('t'), { partitionColumns: true }).collect();
  return rows
    .map(({ day, v }) => day + v)
    .sort()
    .join(' ');
}

test.each([
  ['saveAsParquet', 'parquetFile', { columns: ['id', '_k'] }],
  ['saveAsCsv', 'csvFile', { schema: { id: 'integer', _k: 'string?' } }],
  ['saveAsJsonLines', 'jsonLines', { partitionColumns: true }],
  ['saveAsObjectFile', 'objectFile', {}],
])('any value makes a safe folder for %s, and comes back', async (writer, reader, options) => {
  const values = [
    '..',
    '../../x',
    '/',
    'a\\b',
    'a=b',
    '%2F',
    ' ',
    'x.',
    '\n\0',
    'é😀',
    '_',
    'NULL',
    'a_$folder$',
    '__HIVE_DEFAULT_PARTITION__',
    null,
  ];
  const rows = values.map((_k, id) => ({ id, _k }));
  const folder = await dataFolder();
  await sc.parallelize(rows, 2)[writer](folder.path('t'), { partitionBy: ['_k'] });
  const names = (await folder.list()).filter(name => name !== 't/_SUCCESS');
  expect(names.filter(name => /^t\/%5Fk=[^/\\\n\0]*[^/. ]\/part-\d{5}\.\w+$/.test(name))).toHaveLength(values.length);
  expect((await sc[reader](folder.path('t'), options).collect()).sort((a, b) => a.id - b.id)).toEqual(rows);
});

test('the files hold the other columns, in order, below a folder for each value', async () => {
  const warnings = eventsOf(sc, 'warning');
  const folder = await dataFolder();
  const rows = [
    { at: new Date('2026-01-31'), ok: true, n: 2 },
    { at: new Date('2026-01-31T10:20:30.5Z'), ok: '', n: 0 },
    { at: new Date('2026-01-31'), ok: true, n: 1 },
  ];
  await sc.parallelize(rows, 1).saveAsCsv(folder.path('t'), { partitionBy: ['at', 'ok'] });
  expect(await folder.contents('t')).toEqual({
    _SUCCESS: '',
    'at=2026-01-31/ok=true/part-00000.csv': 'n\n2\n1\n',
    'at=2026-01-31 10%3A20%3A30.500/ok=__HIVE_DEFAULT_PARTITION__/part-00001.csv': 'n\n0\n',
  });
  expect(warnings.map(({ code }) => code)).toEqual(['EMPTY_FOLDER_VALUE']);
});

test('hundreds of folders each get one file, also from a task that is cut', async () => {
  const cutting = freshContext(withThresholds({ legSteps: 2500 }));
  const ends = eventsOf(cutting, 'taskEnd');
  const folder = await dataFolder();
  await cutting
    .range(0, 9000, 1, 1)
    .map(n => ({ day: n % 150, n }))
    .saveAsJsonLines(folder.path('t'), byDay);
  expect(ends.filter(({ reason }) => reason === 'partial').length).toBeGreaterThan(1);
  expect(await folder.list('t')).toHaveLength(151);
  const rows = await sc.jsonLines(folder.path('t'), { where: { day: [7, 149] } }).collect();
  expect(rows).toEqual([149, 7].flatMap(day => Array.from({ length: 60 }, (_, at) => ({ day, n: day + 150 * at }))));
});

test("append adds, overwrite: 'partitions' replaces only what is written, and a failed job changes nothing", async () => {
  const table = await dataFolder();
  await sc.emptyRDD().saveAsJsonLines(table.path('t'), byDay);
  await Promise.all([save('1a 2b', table, { append: true }), save('2c 3d', table, { append: true })]);
  expect(await textOf(table)).toBe('1a 2b 2c 3d');
  await save('2e 4f', table, { overwrite: 'partitions' });
  expect(await textOf(table)).toBe('1a 2e 3d 4f');
  const before = await table.contents();
  expect(Object.keys(before).filter(name => !/^t\/day=\d\/part-/.test(name))).toEqual(['t/_SUCCESS']);
  for (const options of [{ append: true }, { overwrite: 'partitions' }, { overwrite: true }]) {
    await failureOf(
      sc
        .parallelize(
          [
            { day: 1, v: 1 },
            { day: 2, v: Number.NaN },
          ],
          2,
        )
        .saveAsJsonLines(table.path('t'), { ...byDay, ...options }),
    );
  }
  await sc.emptyRDD().saveAsJsonLines(table.path('t'), { ...byDay, overwrite: 'partitions' });
  expect(await table.contents()).toEqual(before);
  const day = sc.jsonLines(table.path('t'), { where: { day: 1 } });
  await day.map(row => ({ ...row, v: 'g' })).saveAsJsonLines(table.path('t'), { ...byDay, overwrite: 'partitions' });
  expect(await textOf(table)).toBe('1g 2e 3d 4f');
  await save('5h', table, { overwrite: true });
  expect(await textOf(table)).toBe('5h');
});

test('append works without partitionBy, and adds no empty part', async () => {
  const folder = await dataFolder();
  await sc.parallelize(['a'], 1).saveAsTextFile(folder.path('t'));
  await sc.parallelize(['b'], 3).saveAsTextFile(folder.path('t'), { append: true });
  expect(Object.values(await folder.contents())).toEqual(['', 'a\n', 'b\n']);
});

test('a run that is resumed does not append twice, and keeps the rows of other input', async () => {
  const table = await dataFolder();
  const resume = `append-${crypto.randomUUID()}`;
  const cwd = vi.spyOn(process, 'cwd').mockReturnValue(tempDir());
  try {
    for (const first of ['1a 9z', '3c']) {
      const run = freshContext({ resume });
      for (const text of [first, '2b']) await save(text, table, { append: true }, run);
      if (first !== '3c')
        await failureOf(
          run
            .range(1)
            .map(() => JSON.parse(''))
            .count(),
        );
      await run.stop();
    }
  } finally {
    cwd.mockRestore();
  }
  expect(await textOf(table)).toBe('1a 2b 3c 9z');
});

test.each([
  [
    { day: 1, v: 1 },
    { append: true, partitionBy: ['v'] },
    'it has folders by day, and this save would make folders by v',
  ],
  [{ day: 1, v: 1 }, { append: true, partitionBy: undefined }, 'would make no folders'],
  [{ day: 1, v: 1 }, { append: true, overwrite: true }, 'not both'],
  [{ day: 1, v: 1 }, { overwrite: 'partitions', partitionBy: undefined }, 'needs partitionBy'],
  [{ day: 1 }, { append: true }, 'names every column'],
  [{ dya: 1, v: 1 }, { append: true }, "no field 'day'"],
  [{ day: [1], v: 1 }, { append: true }, "can't name a folder"],
  [{ day: 'é'.repeat(200), v: 1 }, { append: true }, 'would pass 255 bytes'],
])('a save that would spoil a table is refused (%#)', async (row, options, message) => {
  const table = await dataFolder({ 't/day=1/a': '' });
  const saving = sc.parallelize([row], 1).saveAsCsv(table.path('t'), { ...byDay, ...options });
  expect((await failureOf(saving)).message).toContain(message);
  expect(await table.list()).toEqual(['t/day=1/a']);
});

test('a change finds the folders that another program has spelt, or refuses', async () => {
  const table = await dataFolder({ 't/k=a%20b/m=01/old.json': '{"v":"old"}', 't/k=c/m=01/old.json': '{"v":"kept"}' });
  const replace = m =>
    sc
      .parallelize([{ k: 'a b', m, v: 'new' }])
      .saveAsJsonLines(table.path('t'), { partitionBy: ['k', 'm'], overwrite: 'partitions' });
  expect((await failureOf(replace(1))).message).toMatch(/whether m=1 should replace .*m=01/);
  await replace('01');
  expect(await sc.jsonLines(table.path('t'), { partitionColumns: false }).collect()).toEqual([
    { v: 'new' },
    { v: 'kept' },
  ]);
});

test("an append keeps the table's format, and the order of its CSV columns", async () => {
  const table = await dataFolder({ 't/a.csv': 'a,b\n1,2\n' });
  const rows = sc.parallelize([{ c: 5, b: 4, a: 3 }], 1);
  expect((await failureOf(rows.saveAsParquet(table.path('t'), { append: true }))).message).toContain(
    'holds .csv files',
  );
  await rows.saveAsCsv(table.path('t'), { append: true });
  expect(await sc.textFile(table.path('t')).collect()).toEqual(['a,b', '1,2', 'a,b,c', '3,4,5']);
});
