// A guess about a CSV file is proved, warned of, or an error that names the option.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { failureOf, localFolder } from '../support/files.js';

const warnings = [];
const sc = sharedContext().on('warning', warning => warnings.push(warning));

/** Several contents are the parts of one folder. */
async function read(contents, options = {}) {
  warnings.length = 0;
  const folder = await localFolder({ ...[contents].flat() });
  const rows = await sc.csvFile(folder.path(), options).collect();
  return { rows, warned: warnings.map(({ code }) => code).filter(code => code !== 'FEWER_PARTITIONS') };
}
const errorOf = async (contents, options) => (await failureOf(read(contents, options))).message;

describe('titles and comments', () => {
  const rows = [{ name: 'Ann', town: 'Oslo' }];
  test.each([
    ['a title over usual names', 'Staff\nname;town\nAnn;Oslo\n'],
    ['comments', '# made by hand, today\n#\n# "unclosed\nname,town\nAnn,Oslo\n'],
    ['a comment as wide as the table', '# made by hand, today\nname,town\nAnn,Oslo\n'],
  ])('%s: dropped, with a warning', async (_, text) => {
    expect(await read(text)).toEqual({ rows, warned: ['LINES_DROPPED'] });
  });

  test.each([
    ['named comments', '//a,"\nname,town\n// b\nAnn,Oslo\n//', { comment: '//' }, rows],
    ['no comment inside quotes', 'a,b\n"x\n#y",z\n', { comment: '#' }, [{ a: 'x\n#y', b: 'z' }]],
    [
      'a header that starts with #',
      '#id,n\n#1,2\n3,4\n',
      {},
      [
        { '#id': '#1', n: '2' },
        { '#id': '3', n: '4' },
      ],
    ],
    ['a header after # and a space', '# Name,Town\nAnn,Oslo\n', {}, [{ '# Name': 'Ann', Town: 'Oslo' }]],
    [
      'a first row with no value',
      '#gene,n\nx,NA\ny,5\n',
      {},
      [
        { '#gene': 'x', n: 'NA' },
        { '#gene': 'y', n: '5' },
      ],
    ],
    ['one year as a name', 'land,2026\nx,1\n', {}, [{ land: 'x', 2026: '1' }]],
    ['months as names', 'land,2026-01\nx,1\n', {}, [{ land: 'x', '2026-01': '1' }]],
    ['the numbers of pandas', ',0,1\n0,5,3\n', {}, [{ _c0: '0', 0: '5', 1: '3' }]],
    [
      'the dash of a W3C log',
      '#Version: 1.0\n#Fields: a b\n- -\n',
      { schema: { a: 'integer?', b: 'string' } },
      [{ a: null, b: '-' }],
    ],
    ['a column called #', '#,name\na,Ann\n', {}, [{ '#': 'a', name: 'Ann' }]],
    ['one column of colours', 'colour\n#fff\n#000\n', {}, [{ colour: '#fff' }, { colour: '#000' }]],
    ['years as names', 'land,2025,2026\nx,1,2\n', {}, [{ land: 'x', 2025: '1', 2026: '2' }]],
    [
      'a W3C log with tabs',
      '#Version: 1.0\n#Fields: a cs(B)\n1\t"x;y\n2\tz;w\n',
      {},
      [
        { a: '1', 'cs(B)': '"x;y' },
        { a: '2', 'cs(B)': 'z;w' },
      ],
    ],
    [
      'a W3C log with spaces',
      '#Version: 1.0\n#Fields: a b\n1 x\n#Date: now\n#Fields: a b\n2 y\n',
      { schema: { a: 'integer' } },
      [{ a: 1 }, { a: 2 }],
    ],
    ['a W3C log with no request', '#Version: 1.0\n#Fields: a b\n', {}, []],
    [
      'tabs around user agents',
      '1\tA (X11; Linux)\n2\tB (Mac; x)\n',
      { header: false },
      [
        ['1', 'A (X11; Linux)'],
        ['2', 'B (Mac; x)'],
      ],
    ],
  ])('%s', async (_, text, options, rows) => {
    expect(await read(text, options)).toEqual({ rows, warned: [] });
  });

  test('a header that starts with # stays, and gets a warning above words over values', async () => {
    const { rows, warned } = await read('#id,score\nab,absent\ncd,7\n');
    expect([rows.length, warned]).toEqual([2, ['DOUBTFUL_HEADER']]);
  });

  test('a gap marks the title of two columns', async () => {
    expect((await read('Kunden\n\nKunde;Ort\nMeier;Bonn\n')).rows).toEqual([{ Kunde: 'Meier', Ort: 'Bonn' }]);
  });

  const request = '10.0.0.1 - - [31/Jan/2026] "GET /" 200 "Mozilla/5.0 (X11; Linux)"\n';
  test.each([
    ['lists under one name', 'Film genres\nWar\nWar|Crime\nCrime|Music\n', {}, /line 1 or line 3.*skipLines/],
    ['lists of one length', 'tags\na;b;c\nd;e;f\ng;h;i\n', {}, /line 1 or line 2/],
    ['lists after a null', 'Tags\n\nred|blue\ngreen|pink\n', {}, /line 1 or line 3/],
    ['a table above a wider one', 'id,n\n1,2\n3,4\n\nx,y,z\n5,6,7\n8,9,0\n1,2,3\n', {}, /line 1 or line 5/],
    ['a comment or a header', '# of items,who\nthree,Ann\n4,Bo\n', {}, /line 1 or line 2/],
    ['a comment among the rows', 'a,b\n1,2\n# note\n3,4\n', {}, /line 3 .*\{ comment: '#' \}/],
    ['a log that is no table', request.repeat(3), {}, /";" seems to be part of its text.*\{ delimiter \}/],
    [
      'one whose first line is plain',
      `- "curl"\n${'- "A (KHTML, like Gecko)"\n'.repeat(2)}`,
      { header: false },
      /"," seems/,
    ],
    ['sentences', 'one; two\nthree\nfour\n', { header: false }, /\{ delimiter \}/],
    [
      'a log whose columns change',
      '#Version: 1\n#Fields: a b\n1 2\n#Fields: b a\n3 4\n',
      {},
      /line 4 .*columns change/,
    ],
  ])('%s: an error', async (_, text, options, message) => {
    expect(await errorOf(text, options)).toMatch(message);
  });
});

describe('the parts of one input', () => {
  test('a header that looks like data gets a warning, and two that differ an error', async () => {
    expect((await read('1|Ann\n2|Bo\n')).warned).toEqual(['DOUBTFUL_HEADER']);
    expect((await read(['Ann|Oslo\nBo|Rome\n', 'Cy|Bern\nDi|Graz\n'])).warned).toEqual(['DOUBTFUL_HEADER']);
    for (const first of ['1|Ann\n2|Bo\n', 'n|who\n2|Bo\n']) {
      expect(await errorOf([first, '3|Cy\n4|Di\n'])).toMatch(/"3\|Cy", looks like data.*\{ header: false \}/);
    }
  });

  test('files that each prove their own dialect and columns are read by it', async () => {
    const parts = ['id,n\n1,1.5\n2,1.250\n', 'n;id;more\n1,5;3;x\n1.250;4;y\n'];
    const { rows, warned } = await read(parts, { schema: { n: 'number' } });
    expect([rows.map(row => row.n), warned]).toEqual([[1.5, 1.25, 1.5, 1250], []]);
  });

  test.each([
    [
      'the decimal mark',
      ['n\tm\n2.500\tx\n', 'n\tm\n0,5\tx\n'],
      { schema: { n: 'number' } },
      [{ n: 2500 }, { n: 0.5 }],
    ],
    [
      'the order of dates',
      ['d\n02/01/2026\n', 'd\n01/31/2026\n'],
      { schema: { d: 'date' } },
      ['2026-02-01', '2026-01-31'].map(d => ({ d: new Date(d) })),
    ],
    [
      'the delimiter',
      ['1|a,b\n', '2|c\n'],
      { header: false },
      [
        ['1', 'a,b'],
        ['2', 'c'],
      ],
    ],
  ])('one part settles %s for another', async (_, parts, options, rows) => {
    expect((await read(parts, { ...options, partitions: 2 })).rows).toEqual(rows);
  });

  test('a part with another delimiter proves nothing', async () => {
    const { rows } = await read(['a,n\nx,2.500\n', 'a;n\ny;1,5\n'], { schema: { n: 'number' } });
    expect(rows).toEqual([{ n: 2.5 }, { n: 1.5 }]);
    expect((await read(['1,2\n', '3;4\n'], { header: false })).rows.flat()).toEqual(['1', '2', '3', '4']);
  });

  const filler = value => `${value}\tx\n`.repeat(20_000);
  const numbers = { schema: { n: 'number' }, partitions: 2 };
  test.each([
    [
      'far down in the file',
      `n\tm\n2.500\tx\n${filler(1)}0,5\tx\n`,
      numbers,
      /\{ decimal: '\.' \}, but another of its values shows \{ decimal: ',' \}/,
    ],
    [
      'in a part that was not sampled',
      Array.from({ length: 10 }, (_, at) => `n\tm\n${at === 2 ? '0,5' : '2.500'}\tx\n`),
      numbers,
      /\/2 shows \{ decimal: ',' \}/,
    ],
    [
      'for dates',
      `d\tm\n01.02.2026\tx\n${filler('2026-01-01')}01.31.2026\tx\n`,
      { schema: { d: 'date' } },
      /shows \{ dateOrder: 'mdy' \}/,
    ],
    ['for delimiters', ['1|a;b\n2|b\n', '3;c\n4;d\n'], { header: false }, /shows \{ delimiter/],
  ])('an assumption that is disproved %s fails the job', async (_, parts, options, message) => {
    expect(await errorOf(parts, options)).toMatch(message);
  });

  test('a late comma is no error where nothing was assumed', async () => {
    expect((await read(`n\tm\n${filler(1)}0,5\tx\n`, numbers)).rows.at(-1)).toEqual({ n: 0.5 });
  });
});

describe('backslashes', () => {
  const options = { header: false, delimiter: '|', escape: '\\' };

  test('fields that are escaped outside quotes come back, wherever the borders fall', async () => {
    const field = fc.string({ unit: fc.constantFrom(...'a|\\\n\r"é '), maxLength: 5 });
    const property = fc.asyncProperty(
      fc.array(fc.tuple(field, field), { minLength: 1, maxLength: 6 }),
      fc.integer({ min: 1, max: 9 }),
      async (pairs, partitions) => {
        const rows = pairs.map((pair, at) => [String(at), ...pair]);
        const text = rows.map(row => `${row.map(each => each.replace(/[|\\\n\r"]/g, '\\$&')).join('|')}\n`).join('');
        expect((await read(text, { ...options, partitions })).rows).toEqual(rows);
      },
    );
    await fc.assert(property, { numRuns: 60, seed: 16 });
  });

  test("Redshift's count inside quotes too", async () => {
    expect((await read(`"O\\'Neil"|"a\\|b"|"c\\\nd"|e\\\tf\n`, options)).rows).toEqual([
      ["O'Neil", 'a|b', 'c\nd', 'e\tf'],
    ]);
  });

  test("Spark's stay as they are outside quotes", async () => {
    expect((await read('1|\\\\host\\share\n2|c:\\\n3|"a\\"|"\n', options)).rows).toEqual([
      ['1', '\\\\host\\share'],
      ['2', 'c:\\'],
      ['3', 'a"|'],
    ]);
  });
});

test('the empty lines of one column are rows with keepEmptyRows, and otherwise get a warning', async () => {
  const text = 'v\n\n1\n\n\n2\n\n';
  const { rows } = await read(text, { keepEmptyRows: true, schema: { v: 'integer?' }, partitions: 4 });
  expect(rows.map(row => row.v)).toEqual([null, 1, null, null, 2, null]);
  expect(await read(text)).toEqual({ rows: [{ v: '1' }, { v: '2' }], warned: ['LINES_DROPPED'] });
  expect((await read('v\n1\n\n')).warned).toEqual([]);
});
