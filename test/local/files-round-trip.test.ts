import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { failureOf, localFolder } from '../support/files.js';

const sc = sharedContext();
const runs = numRuns => ({ seed: 20261220, numRuns: numRuns * Number(process.env.TEST_EFFORT ?? 1) });
const compressions = fc.constantFrom('none', 'gzip', 'zstd');
const unicode = fc.string({ unit: 'binary' });

async function save(rows, writer, options = {}, partitions = 2) {
  const folder = await localFolder();
  await sc.parallelize(rows, partitions)[writer](folder.path('out'), options);
  return { path: folder.path('out'), text: async () => Object.values(await folder.contents('out')).join('') };
}

const savedText = async (rows, writer, options) => (await save(rows, writer, options, 1)).text();

describe('text', () => {
  test('lines come back equal', async () => {
    const lines = fc.array(fc.string({ unit: 'grapheme' }).filter(line => !line.startsWith('\ufeff')));
    const property = fc.asyncProperty(lines, compressions, async (rows, compression) => {
      const { path } = await save(rows, 'saveAsTextFile', { compression });
      expect(await sc.textFile(path).collect()).toEqual(rows);
    });
    await fc.assert(property, runs(15));
  });

  test('other rows are written so that nothing is lost', async () => {
    const rows = [1.5, 2n, null, ['a', [1]], { a: 1 }, new Date(0), ['a', new Set([1])]];
    expect(await savedText(rows, 'saveAsTextFile')).toBe(
      `1.5\n2\nnull\n["a",[1]]\n{"a":1}\n1970-01-01T00:00:00.000Z\n[ 'a', Set(1) { 1 } ]\n`,
    );
  });

  test('half of a surrogate pair is refused, not replaced', async () => {
    expect((await failureOf(save(['😀'.slice(0, 1)], 'saveAsTextFile'))).message).toContain('half of a surrogate pair');
  });

  test('an RDD with no partitions is saved, and read back empty', async () => {
    const out = (await localFolder()).path('out');
    await sc.emptyRDD().saveAsTextFile(out);
    expect(await sc.textFile(out).collect()).toEqual([]);
  });
});

describe('JSON lines', () => {
  test('values come back equal, large integers too', async () => {
    const large = fc.bigInt({ min: 2n ** 53n, max: 2n ** 70n }).map(n => ({ n, negative: [-n], text: `:${n}` }));
    const values = fc.array(fc.oneof(fc.jsonValue(), large, fc.constantFrom(-0, 1e20, 2 ** 53)));
    const property = fc.asyncProperty(values, compressions, async (rows, compression) => {
      const { path } = await save(rows, 'saveAsJsonLines', { compression });
      expect(await sc.jsonLines(path).collect()).toEqual(rows);
    });
    await fc.assert(property, runs(20));
  });

  test('large integers can be read as strings or rounded', async () => {
    const { path } = await save([[2n ** 53n + 1n, 5]], 'saveAsJsonLines');
    expect(await sc.jsonLines(path, { bigIntegers: 'string' }).collect()).toEqual([['9007199254740993', 5]]);
    expect(await sc.jsonLines(path, { bigIntegers: 'number' }).collect()).toEqual([[2 ** 53, 5]]);
  });

  const cycle = {};
  cycle.self = cycle;
  test.each([
    [{ a: [new Map([[1, 2]])] }, 'row.a[0] is Map(1)'],
    [{ a: Infinity }, 'row.a is Infinity'],
    [{ a: new Date(Number.NaN) }, 'row.a is Invalid Date'],
    [undefined, 'row is undefined'],
    [cycle, 'row.self is part of a cycle'],
  ])('%o is refused', async (row, message) => {
    expect((await failureOf(save([row], 'saveAsJsonLines'))).message).toContain(message);
  });
});

describe('CSV', () => {
  test('records of strings come back equal, with no option to the reader', async () => {
    const field = fc.string({ unit: fc.constantFrom(...'a1é"\',;|\t\n\r \\='), maxLength: 4 });
    const names = fc.uniqueArray(
      field.filter(name => name.trim() !== ''),
      { minLength: 1, maxLength: 3 },
    );
    const tables = names.chain(keys => fc.array(fc.record(Object.fromEntries(keys.map(key => [key, field])))));
    const options = fc.record({
      delimiter: fc.constantFrom(',', ';', '\t'),
      bom: fc.boolean(),
      compression: compressions,
    });
    const property = fc.asyncProperty(tables, options, async (rows, chosen) => {
      const { path } = await save(rows, 'saveAsCsv', { ...chosen, escapeFormulas: false });
      expect(await sc.csvFile(path).collect()).toEqual(rows);
    });
    await fc.assert(property, runs(30));
  });

  test('typed values come back equal through a schema', async () => {
    const schema = { n: 'number?', i: 'integer', b: 'bigint', yes: 'boolean?', at: 'date' };
    const row = fc.record({
      n: fc.option(fc.double().filter(n => !Object.is(n, -0))),
      i: fc.maxSafeInteger(),
      b: fc.bigInt(),
      yes: fc.option(fc.boolean()),
      at: fc.date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true }),
    });
    const property = fc.asyncProperty(fc.array(row, { minLength: 20, maxLength: 40 }), async rows => {
      expect(await sc.csvFile((await save(rows, 'saveAsCsv')).path, { schema }).collect()).toEqual(rows);
    });
    await fc.assert(property, runs(5));
  });

  test('text that a spreadsheet would run stays text, and numbers stay numbers', async () => {
    const values = ['=1+1', '+A1', '-2+3', '@SUM(A1)', '\t=1', ' =1', '-5', -1e-7, 'a=b'];
    const rows = values.map(value => ({ '=name': value }));
    expect(await savedText(rows, 'saveAsCsv')).toBe(
      `'=name\n'=1+1\n'+A1\n'-2+3\n'@SUM(A1)\n"'\t=1"\n' =1\n-5\n-1e-7\na=b\n`,
    );
    expect(await savedText(rows.slice(0, 1), 'saveAsCsv', { escapeFormulas: false })).toBe('=name\n=1+1\n');
  });

  test('every part has the same columns, and arrays and nested values have a spelling', async () => {
    const { text } = await save([{ a: 1 }, { b: [1, 2], a: null }], 'saveAsCsv');
    expect(await text()).toBe('a,b\n1,\na,b\n,"[1,2]"\n');
    expect(await savedText([['x', 1]], 'saveAsCsv')).toBe('x,1\n');
    expect(await savedText([['x', 1]], 'saveAsCsv', { columns: ['word', 'n'] })).toBe('word,n\nx,1\n');
    expect(await savedText([{ a: 1, b: 2 }], 'saveAsCsv', { columns: ['b', 'constructor'], header: false })).toBe(
      '2,\n',
    );
  });

  test('a field that the first rows lack is an error, and finding the columns adds to no accumulator', async () => {
    const folder = await localFolder();
    const seen = sc.accumulator(0);
    const rows = count =>
      sc.range(0, count, 1, 1).map(id => {
        seen.add(1);
        return id < 1000 ? { id } : { id, late: true };
      });
    await rows(10).saveAsCsv(folder.path('few'));
    expect(seen.value).toBe(10);
    expect((await failureOf(rows(1001).saveAsCsv(folder.path('many')))).message).toMatch(/field 'late'.*\{ columns \}/);
  });
});

describe('Parquet', () => {
  const nullable = values => fc.option(values, { freq: 4 });
  const primitives = [
    ['string', unicode],
    ['boolean', fc.boolean()],
    ['int32', fc.integer()],
    ['int64', fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })],
    ['float', fc.float()],
    ['double', fc.oneof(fc.double(), fc.constantFrom(0, -0))],
    ['bytes', fc.uint8Array()],
    ['timestamp', fc.date({ noInvalidDate: true })],
    ['date', fc.integer({ min: -50_000, max: 50_000 }).map(days => new Date(days * 86_400_000))],
    ...[9, 18, 38].map(digits => [
      `decimal(${digits},2)`,
      fc.bigInt({ min: 1n - 10n ** BigInt(digits - 2), max: 10n ** BigInt(digits - 2) - 1n }).map(n => `${n}.05`),
    ]),
  ];
  const { column } = fc.letrec(tie => ({
    column: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...primitives),
      tie('column').map(([type, values]) => [[type], fc.array(nullable(values), { maxLength: 3 })]),
      tie('column').map(([type, values]) => [{ field: type }, fc.record({ field: nullable(values) })]),
      tie('column').map(([type, values]) => [
        ['map', 'int32', type],
        fc.array(fc.tuple(fc.nat(9), nullable(values)), { maxLength: 3 }).map(entries => new Map(entries)),
      ]),
    ),
  }));

  test('rows of any schema come back equal', async () => {
    const tables = fc.array(column, { minLength: 4, maxLength: 8 }).chain(columns => {
      const by = pick => Object.fromEntries(columns.map((each, index) => [`c${index}`, pick(each)]));
      return fc.tuple(fc.constant(by(([type]) => type)), fc.array(fc.record(by(([, values]) => nullable(values)))));
    });
    const codecs = fc.constantFrom('none', 'snappy', 'gzip', 'zstd');
    const property = fc.asyncProperty(tables, codecs, async ([schema, rows], compression) => {
      const { path } = await save(rows, 'saveAsParquet', { schema, compression, rowGroupRows: 3 });
      expect(await sc.parquetFile(path).collect()).toEqual(rows);
    });
    await fc.assert(property, runs(25));
  });

  test('no rows need no schema', async () => {
    expect(await sc.parquetFile((await save([], 'saveAsParquet')).path, { columns: ['a'] }).collect()).toEqual([]);
  });

  test('with no schema the types follow the rows', async () => {
    const rows = [
      { n: 1, big: 1n, at: null, tags: [], inner: { bytes: new Uint8Array([1]), by: new Map() } },
      { n: 1.5, big: null, at: new Date(-1), tags: ['a'], inner: { bytes: null, by: new Map([['k', true]]) } },
    ];
    expect(await sc.parquetFile((await save(rows, 'saveAsParquet')).path).collect()).toEqual(rows);
  });

  test.each([
    [[{ a: 1 }, { a: 'x' }], undefined, "row.a: it holds both 1 and 'x'"],
    [[['a', 1]], undefined, 'needs rows that are objects'],
    [[{ a: 1.5 }], { a: 'int64' }, "row.a is 1.5, which doesn't fit the type int64"],
    [[{ a: '1.005' }], { a: 'decimal(9,2)' }, "doesn't fit the type decimal(9,2)"],
    [[{ a: { b: 1, c: 2 } }], { a: { b: 'int32' } }, 'row.a.c has no column'],
    [[{ a: 1 }], { a: 'int' }, "schema.a is 'int'"],
  ])('%j with the schema %j is refused', async (rows, schema, message) => {
    expect((await failureOf(save(rows, 'saveAsParquet', { schema }))).message).toContain(message);
  });
});

test('object files bring back any value', async () => {
  const values = fc.anything({ withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true });
  const property = fc.asyncProperty(fc.array(values), compressions, async (rows, compression) => {
    const { path } = await save(rows, 'saveAsObjectFile', { compression });
    expect(await sc.objectFile(path).collect()).toEqual(rows);
  });
  await fc.assert(property, runs(15));
});
