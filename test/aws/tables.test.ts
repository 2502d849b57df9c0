// What a table costs on S3, and what a change leaves when S3 or the driver fails.
import { expect, test } from 'vitest';
import { freshContext } from '../support/context.js';
import { dataFolder, failureOf } from '../support/files.js';
import { proxyForEachTest } from '../support/proxy/for-each-test.js';
import { s3Error } from '../support/proxy/replies.js';

const proxy = await proxyForEachTest();

const listings = () =>
  proxy.log.filter(({ operation, bucket }) => operation === 'ListObjectsV2' && bucket === process.env.TEST_BUCKET);
const days = Array.from({ length: 1000 }, (_, at) => new Date(Date.UTC(2024, 0, 1 + at)).toISOString().slice(0, 10));

test.each([
  [day => `day=${day}`, { day: '2025-03-09' }, 2],
  [day => day.replace(/(.*)-(.*)-/, 'year=$1/month=$2/day='), { year: 2025, month: 3, day: 9 }, 4],
])('one day of 1,000 costs a handful of LISTs (%#)', async (folderOf, where, most) => {
  const table = await dataFolder(Object.fromEntries(days.map(day => [`${folderOf(day)}/a`, `{"on":"${day}"}`])));
  const read = where => {
    proxy.reset();
    return freshContext()
      .jsonLines(table.path(), { where, partitionColumns: false })
      .map(row => row.on);
  };
  expect(await read(where).collect()).toEqual(['2025-03-09']);
  expect(listings()).toHaveLength(most);
  expect(await read({ ...where, on: { gt: '2' } }).collect()).toEqual(['2025-03-09']);
  expect(listings()).toHaveLength(most + 1);
  await read({ on: '2025-03-09' }).getNumPartitions();
  expect(listings()).toHaveLength(most + 1);
});

const save = (rows, table, options) =>
  freshContext()
    .parallelize(
      rows.map(([day, v]) => ({ day, v })),
      1,
    )
    .saveAsCsv(table.path(), { partitionBy: ['day'], ...options });
const valuesOf = async table =>
  (
    await freshContext()
      .csvFile(table.path(), { schema: { v: 'string' } })
      .map(row => row.v)
      .collect()
  )
    .sort()
    .join('');
const OLD = { _SUCCESS: '', 'day=1/old.csv': 'v\na\n', 'day=2/old.csv': 'v\nb\n' };

test.each([{ append: true }, { overwrite: 'partitions' }])(
  '%j leaves the table as it was when a part is refused',
  async options => {
    const table = await dataFolder(OLD);
    proxy.intercept = ({ request, forward }) =>
      request.operation === 'CopyObject' && request.key.includes('day=2') ? s3Error(403, 'AccessDenied') : forward();
    expect(
      (
        await failureOf(
          save(
            [
              [1, 'x'],
              [2, 'y'],
            ],
            table,
            options,
          ),
        )
      ).code,
    ).toBe('ACCESS_DENIED');
    expect(await table.contents()).toEqual(OLD);
  },
);

test.each([
  ['undoes', false, 'abz'],
  ['finishes', true, 'bxz'],
])('the next append %s a change whose driver died, from a marker in format 1', async (_, isAdded, values) => {
  const progress = `{"id":"0123456789abcdef","replaces":true,"emptyFolder":"day=__HIVE_DEFAULT_PARTITION__","isRepeated":false,"isAdded":${isAdded}}`;
  const table = await dataFolder({
    ...OLD,
    _INCOMPLETE: `{"version":1,"progress":${progress}}`,
    'day=1/part-00000-0123456789abcdef.csv': 'v\nx\n',
  });
  expect((await failureOf(valuesOf(table))).message).toContain('not whole yet');
  await save([[3, 'z']], table, { append: true });
  expect(await valuesOf(table)).toBe(values);
});

test("a change whose old files can't be deleted is finished by the next", async () => {
  const table = await dataFolder(OLD);
  proxy.intercept = ({ request, forward }) =>
    request.keys?.some(key => key.endsWith('old.csv')) ? s3Error(403, 'AccessDenied') : forward();
  await failureOf(save([[1, 'x']], table, { overwrite: 'partitions' }));
  proxy.reset();
  await save([[3, 'z']], table, { append: true });
  expect(await valuesOf(table)).toBe('bxz');
});

test('nothing is appended to what a dead overwrite has left', async () => {
  const table = await dataFolder({ ...OLD, _INCOMPLETE: '' });
  expect((await failureOf(save([[3, 'z']], table, { append: true }))).message).toContain('{ overwrite: true }');
  expect(await table.contents()).toEqual({ ...OLD, _INCOMPLETE: '' });
});
