// The tuned readers give the rows and the errors of the plain ones.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { localFile, localFolder } from '../support/files.js';
import { withThresholds } from '../support/thresholds.js';

const contexts = [{}, { compiledColumns: 0 }].map(each =>
  sharedContext({ concurrency: 1, ...withThresholds(each) }).on('warning', () => {}),
);

async function expectAlike(read) {
  const outcomes = contexts.map(sc => {
    const rdd = read(sc);
    return rdd.collect().then(
      rows => [rows.map(Object.entries), rdd.skipped],
      error => error.message.split('\n  in partition')[0],
    );
  });
  const [tuned, plain] = await Promise.all(outcomes);
  expect(tuned).toStrictEqual(plain);
  return tuned;
}

const digits = fc.string({ unit: fc.constantFrom(...'0123456789'), minLength: 1, maxLength: 17 });
const padded = (most, length) => fc.nat(most).map(n => String(n).padStart(length, '0'));
const FIELDS = {
  number: fc
    .tuple(fc.constantFrom('', '-'), digits, fc.constantFrom('', '.', '.'), fc.option(digits, { nil: '' }))
    .map(parts => parts.join('')),
  integer: fc.tuple(fc.constantFrom('', '-'), digits).map(parts => parts.join('')),
  date: fc
    .tuple(padded(9999, 4), padded(13, 2), fc.oneof(padded(32, 2), fc.constantFrom('29', '30', '31')))
    .map(parts => parts.join('-')),
  boolean: fc.constantFrom('true', 'N', '1'),
  string: fc.string({ unit: fc.constantFrom(...'aé #') }),
};
const ODD = fc.oneof(
  fc.string({ unit: fc.constantFrom(...'"",;1.- \\\n\u00a0'), maxLength: 4 }),
  fc.constantFrom('NULL', '"1"', '"a,""b"', '"x" ', '-001-01-01', '1,5'),
);

test('CSV', async () => {
  let rows = 0;
  const types = fc.array(fc.constantFrom(...Object.keys(FIELDS)), { minLength: 1, maxLength: 4 });
  const files = types.chain(list =>
    fc.record({
      list: fc.constant(list),
      records: fc.array(
        fc.tuple(...list.map(type => fc.oneof({ arbitrary: FIELDS[type], weight: 9 }, { arbitrary: ODD, weight: 1 }))),
        { minLength: 5, maxLength: 40 },
      ),
      picks: fc.array(fc.constantFrom('', '?', undefined), { minLength: 4, maxLength: 4 }),
      options: fc.record(
        {
          escape: fc.constant('\\'),
          quote: fc.constant(false),
          decimal: fc.constantFrom('.', ','),
          onError: fc.constant('skip'),
          comment: fc.constant('#'),
          keepEmptyRows: fc.boolean(),
        },
        { requiredKeys: [] },
      ),
    }),
  );
  const property = fc.asyncProperty(files, async ({ list, records, picks, options }) => {
    const names = ['__proto__', '"]`$', '7', 'd'].slice(0, list.length);
    const typed = names
      .flatMap((name, at) => (picks[at] === undefined ? [] : [[name, list[at] + picks[at]]]))
      .reverse();
    const path = await localFile(records.map(fields => `${fields.join(',')}\n`).join(''));
    const schema = typed.length > 0 && picks[3] !== undefined ? Object.fromEntries(typed) : undefined;
    const outcome = await expectAlike(sc => sc.csvFile(path, { ...options, header: names, delimiter: ',', schema }));
    if (Array.isArray(outcome)) rows += outcome[0].length;
  });
  await fc.assert(property, { numRuns: 300, seed: 17 });
  expect(rows).toBeGreaterThan(1000);
});

test.each([{}, { decimals: 'number', int64: 'number' }])('Parquet, with %j', async options => {
  const schema = {
    ['__proto__']: 'string',
    price: 'decimal(18,4)',
    wide: 'decimal(38,25)',
    n: 'int64',
    day: 'date',
    bytes: 'bytes',
    list: ['double'],
  };
  const often = (arbitrary, count) =>
    fc.option(fc.constantFrom(...fc.sample(arbitrary, { numRuns: count, seed: count })));
  const row = fc.record({
    ['__proto__']: often(fc.string({ unit: 'grapheme' }), 3),
    price: often(
      fc.bigInt(1n - 10n ** 18n, 10n ** 18n - 1n).map(n => `${n}e-4`),
      300,
    ),
    wide: often(
      fc.integer().map(n => `${n}e-25`),
      9,
    ),
    n: often(fc.maxSafeInteger(), 1),
    day: often(
      fc.integer({ min: -9, max: 9 }).map(days => new Date(days * 86_400_000)),
      70,
    ),
    bytes: often(fc.uint8Array(), 2),
    list: often(fc.array(fc.double()), 5),
  });
  const folder = await localFolder();
  await contexts[0]
    .parallelize(fc.sample(row, { numRuns: 5000, seed: 17 }), 1)
    .saveAsParquet(folder.path('t'), { schema, compression: 'none', rowGroupRows: 3000 });
  const [rows] = await expectAlike(sc => sc.parquetFile(folder.path('t'), options));
  expect(rows).toHaveLength(5000);
});
