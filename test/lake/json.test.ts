// JSON that line breaks don't cut into records.
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { failureOf, localFile, localFolder } from '../support/files.js';
import { withThresholds } from '../support/thresholds.js';

const sc = sharedContext().on('warning', () => {});
const cutting = sharedContext(withThresholds({ legSteps: 9000 }));
const messageOf = async rdd => (await failureOf(rdd.count())).message;
const many = Array.from({ length: 30_000 }, (_, n) => ({ n, s: '}{"\\' }));
const runOn = many.map(row => JSON.stringify(row)).join('');

describe('values with no line break between them', () => {
  test('are rows, and an error knows their line', async () => {
    const path = await localFile('{"a":"}{"}{"a":9007199254740993} [1]"x"\n\n{"a":2}{"a":3}\n');
    expect(await sc.jsonLines(path).collect()).toEqual([
      { a: '}{' },
      { a: 9007199254740993n },
      [1],
      'x',
      { a: 2 },
      { a: 3 },
    ]);
    const failing = sc.jsonLines(path).map(row => row.a === 2 && JSON.parse(''));
    expect((await failureOf(failing.count())).row).toMatchObject({ line: 3 });
  });

  test('may fill a line far longer than a record may be, also when tasks are cut', async () => {
    const rows = cutting.jsonLines(await localFile(runOn), { maxRecordBytes: 100, partitions: 3 });
    expect(await rows.map(row => row).collect()).toEqual(many);
    expect(
      await messageOf(sc.jsonLines(await localFile(`${runOn}["${'x'.repeat(99)}"]`), { maxRecordBytes: 100 })),
    ).toContain('longer than 100');
  });

  test.each(['{"n":0}{"n":1}', runOn])(
    'a bad one is skipped alone, but never one that hides others (%#)',
    async start => {
      const rows = sc.jsonLines(await localFile(`${start}{"n":oops}{"n":-1}{"n":`), { onError: 'skip' });
      expect((await rows.collect()).at(-1)).toEqual({ n: -1 });
      expect(rows.skipped.samples.map(({ text }) => text)).toEqual(['{"n":oops}', '{"n":']);
      expect(await messageOf(sc.jsonLines(await localFile(`${start}{"n":{"n":1}{"n":2}`)))).toMatch(
        /never closed|not JSON/,
      );
    },
  );
});

describe('jsonFile', () => {
  test('gives what JSON.parse finds at the path, in any layout and encoding', async () => {
    const layouts = fc.tuple(fc.constantFrom(0, 2, '\t'), fc.constantFrom('utf-8', 'utf-16le', 'utf-16be'));
    const property = fc.asyncProperty(
      fc.array(fc.jsonValue(), { maxLength: 4 }),
      fc.jsonValue(),
      layouts,
      async (items, other, [indent, encoding]) => {
        const text = JSON.stringify({ before: other, data: { items: 0, 'a.b': items }, after: other }, null, indent);
        const path = await localFile(iconv.encode(text, encoding, { addBOM: true }));
        const rows = sc.jsonFile(path, { at: ['data', 'a.b'], bigIntegers: 'number' });
        expect(await rows.collect()).toEqual(JSON.parse(text).data['a.b']);
      },
    );
    await fc.assert(property, { numRuns: 60, seed: 16 });
  });

  test('streams a document of any size, also when tasks are cut', async () => {
    const path = await localFile(gzipSync(JSON.stringify({ other: many, Records: many })));
    expect(
      await cutting
        .jsonFile(path, { at: 'Records', maxRecordBytes: 100 })
        .map(row => row)
        .collect(),
    ).toEqual(many);
  });

  test('takes several documents, empty files, and with no path arrays or whole documents', async () => {
    const folder = await localFolder({
      'at/a': '{"a":{"b":[1]}} {"a":{"b":[]}}{"a":{"b":[2]}}',
      'at/b': '',
      'top/a': '[1,\n[2]]',
      'top/b': '{\n"n":3}',
    });
    expect(await sc.jsonFile(folder.path('at'), { at: 'a.b' }).collect()).toEqual([1, 2]);
    expect(await sc.jsonFile(folder.path('top')).collect()).toEqual([1, [2], { n: 3 }]);
  });

  test.each([
    ['{"records":[],"n":1}', /no key "Records", only: records, n.*option at/],
    ['{"Records":{}}', /"Records" is not an array/],
    ['{"Records":[1],"Records":[2]}', /twice/],
    ['{"Records":[1,\n{"a":}]}', /line 2 \(byte 15\): it is not JSON/],
    [`{"Records":["${'x'.repeat(200)}"]}`, /longer than 100 bytes/],
    ['{"Records":[1,2', /cut short/],
    ['{"Records":[1,]}', /value is missing/],
    ['{"Records":[1 2]}', /comma or \] is missing/],
    ['{"Records":[1]', /cut short/],
  ])('refuses %s', async (text, message) => {
    expect(await messageOf(sc.jsonFile(await localFile(text), { at: 'Records', maxRecordBytes: 100 }))).toMatch(
      message,
    );
  });

  test('skips a bad item, or a document that is cut short', async () => {
    const folder = await localFolder({ a: '[1,nope,2]', b: JSON.stringify(many).slice(0, -1) });
    const rows = sc.jsonFile(folder.path(), { onError: 'skip', onDamagedFile: 'skip' });
    expect(await rows.collect()).toEqual([1, 2]);
    expect(rows.skipped).toMatchObject({ count: 2, files: [{ path: folder.path('b') }] });
  });
});

test('objects that run together may start with a long one', async () => {
  const path = await localFile(JSON.stringify({ text: 'x'.repeat(200_000) }).repeat(4));
  expect(await sc.jsonLines(path, { maxRecordBytes: 300_000, partitions: 3 }).count()).toBe(4);
});
