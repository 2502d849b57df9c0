// Every record belongs to exactly one split. With as many partitions as bytes, a border falls at every byte.
import { truncateSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { localFile, localFolder } from '../support/files.js';

const sc = sharedContext().on('warning', () => {});
const runs = numRuns => ({ seed: 20261220, numRuns: numRuns * Number(process.env.TEST_EFFORT ?? 1) });
const textOf = (units, maxLength) => fc.string({ unit: fc.constantFrom(...units), maxLength, size: 'max' });
const encodings = fc.constantFrom('utf-8', 'utf-16le', 'utf-16be', 'utf-32le');

/** Reads with each count of partitions, in one task for each count. */
function readings(counts, read) {
  return sc.union(counts.map(partitions => read(partitions).coalesce(1).glom())).collect();
}

async function expectSameRows(counts, read, expected) {
  expect(await readings(counts, read)).toEqual(counts.map(() => expected));
}

test('lines are the same wherever the borders fall, in every Unicode encoding', async () => {
  // In UTF-16 the last two hold the bytes of a line break.
  const texts = textOf(['a', 'é', '😀', '\n', '\r', '\r\n', '\u0a0d', '\u0d0a'], 12);
  const property = fc.asyncProperty(texts, encodings, fc.integer({ min: 2, max: 9 }), async (text, encoding, count) => {
    const bytes = iconv.encode(text, encoding, { addBOM: true });
    const path = await localFile(bytes);
    const lines = text.split(/\r\n|\r|\n/);
    if (lines.at(-1) === '') lines.pop();
    await expectSameRows([1, count, bytes.length + 1], partitions => sc.textFile(path, { partitions }), lines);
  });
  await fc.assert(property, runs(40));
});

test('CSV records are those that csv-parse finds, wherever the borders fall', async () => {
  const field = fc.oneof(
    textOf(['a', 'é'], 2).map(text => `x${text}`),
    textOf(['a', '""', ',', '\n', '\r\n', '\r'], 4).map(text => `"${text}"`),
    fc.constant('5" nail'),
  );
  const record = fc.tuple(field, field, fc.constantFrom('\n', '\r\n', '\r')).map(([a, b, end]) => `${a},${b}${end}`);
  const property = fc.asyncProperty(fc.array(record, { maxLength: 4 }), fc.nat(7), async (records, more) => {
    const text = `p,q\n${records.join('')}`;
    const expected = parse(text, { columns: true, relax_quotes: true, record_delimiter: ['\r\n', '\n', '\r'] });
    const path = await localFile(text);
    await expectSameRows([1, 2 + more, 2 * text.length], partitions => sc.csvFile(path, { partitions }), expected);
  });
  await fc.assert(property, runs(40));
});

test('a malformed CSV file gives the same rows and skips for every split count', async () => {
  const dialects = fc.constantFrom({}, { escape: '\\' }, { skipSpaces: true }, { maxRecordBytes: 8 });
  const property = fc.asyncProperty(
    textOf(['a', '"', '",', ',"', '\n', '\\', ' '], 20),
    dialects,
    async (text, dialect) => {
      const path = await localFile(text);
      const outcome = partitions => {
        const rows = sc.csvFile(path, { ...dialect, header: false, delimiter: ',', onError: 'skip', partitions });
        return rows
          .coalesce(1)
          .collect()
          .then(
            all => [all, rows.skipped.count],
            error => error.code,
          );
      };
      expect(await outcome(text.length + 1)).toEqual(await outcome(1));
    },
  );
  await fc.assert(property, runs(40));
});

test.each([
  ['reads as well from inside its quotes as from outside', '"\n"\n'.repeat(20_000), 20_000],
  ['has a long field with no quote in it', `"${'a,b\n'.repeat(40_000)}"\n${'a\n'.repeat(1000)}`, 1001],
  ['has no quote for longer than a record may be', `"a"\n${'a line without a quote\n'.repeat(30_000)}`, 30_001],
])('a CSV file that %s is split exactly', async (_, text, count) => {
  const path = await localFile(text);
  const options = { header: false, delimiter: ',', maxRecordBytes: 170_000 };
  const [whole, ...split] = await readings([1, 3, 7], partitions => sc.csvFile(path, { ...options, partitions }));
  expect(whole.length).toBe(count);
  for (const rows of split) expect(rows.join('|') === whole.join('|')).toBe(true);
});

test('compressed data under a plain name is read once', async () => {
  const lines = Array.from({ length: 500 }, (_, index) => `line ${index}`);
  const path = await localFile(gzipSync(lines.join('\n')), 'plain.txt');
  await expectSameRows([1, 5], partitions => sc.textFile(path, { partitions }), lines);
});

test('a line longer than many blocks belongs to one split', async () => {
  const path = await localFile(`a\n${'é'.repeat(700_000)}\r\nb`);
  const lengths = partitions => sc.textFile(path, { partitions }).map(line => line.length);
  await expectSameRows([1, 6], lengths, [1, 700_000, 1]);
});

test('files of any sizes keep their order, in exactly the partitions asked for', async () => {
  const files = fc.array(fc.tuple(fc.oneof(fc.nat(3), fc.nat(8000)), fc.boolean()), { minLength: 1, maxLength: 6 });
  const property = fc.asyncProperty(files, fc.nat(), async (shapes, seed) => {
    const texts = shapes.map(([count], file) =>
      Array.from({ length: count }, (_, line) => `${file}:${line}\n`).join(''),
    );
    const named = texts.map((text, file) => (shapes[file][1] ? [`${file}.gz`, gzipSync(text)] : [`${file}`, text]));
    const folder = await localFolder(Object.fromEntries(named));
    const partitions = 1 + (seed % shapes.length);
    const lines = sc.textFile(folder.path(), { partitions });
    expect(await lines.getNumPartitions()).toBe(partitions);
    expect((await lines.collect()).map(line => `${line}\n`).join('') === texts.join('')).toBe(true);
  });
  await fc.assert(property, runs(15));
});

test.each([
  ['saveAsParquet', 'parquetFile', { rowGroupRows: 1500 }],
  ['saveAsObjectFile', 'objectFile', { compression: 'gzip' }],
])('a file of %s is split at its blocks', async (writer, reader, options) => {
  const out = (await localFolder()).path('out');
  await sc
    .range(0, 10_000, 1, 1)
    .map(id => ({ id, text: String(id).repeat(50) }))
    [writer](out, options);
  const ids = partitions => sc[reader](out, { partitions }).map(row => row.id);
  for (const rows of await readings([1, 3, 40], ids)) expect(rows.join()).toBe([...Array(10_000).keys()].join());
  expect((await ids(3).glom().collect()).map(rows => rows.length > 0)).toEqual([true, true, true]);
});

test('left to itself, the count follows the size', async () => {
  const folder = await localFolder({ tiny: 'a\n', large: Buffer.alloc(sc.defaultParallelism * 2 ** 20, 'a\n') });
  expect(await sc.textFile(folder.path('tiny')).getNumPartitions()).toBe(1);
  expect(await sc.textFile(folder.path('large')).getNumPartitions()).toBe(sc.defaultParallelism);
  // A sparse file, which is only listed.
  truncateSync(folder.path('tiny'), 1e12);
  expect(await sc.textFile(folder.path('tiny')).getNumPartitions()).toBe(2048);
});
