import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { failureOf, localFile } from '../support/files.js';

const sc = sharedContext().on('warning', () => {});
const read = async (content, options = {}) =>
  sc.csvFile(await localFile(content), { partitions: 2, ...options }).collect();
const messageOf = async (content, options) => (await failureOf(read(content, { partitions: 1, ...options }))).message;

describe('a file as people save it gives the rows of a clean one', () => {
  const rows = [
    { id: '007', name: 'Müller, Jörg', price: '5 €' },
    { id: '8', name: 'Zoë "Z"', price: '' },
  ];
  const table = (d = ',') => `id${d}name${d}price\n007${d}"Müller, Jörg"${d}5 €\n8${d}"Zoë ""Z"""${d}\n`;
  const clean = table();

  test.each([
    ['clean', clean],
    ['a byte-order mark and CRLF', `\ufeff${clean.replaceAll('\n', '\r\n')}`],
    ['CR, and no last line break', clean.trimEnd().replaceAll('\n', '\r')],
    ["Excel's Unicode text", iconv.encode(table('\t'), 'utf-16le', { addBOM: true })],
    ['UTF-16 with no mark', iconv.encode(clean, 'utf-16be')],
    ['a code page', iconv.encode(clean, 'windows-1252'), { encoding: 'windows-1252' }],
    ['a mark, whatever the option says', `\ufeff${clean}`, { encoding: 'windows-1252' }],
    ['semicolons', table(';')],
    ['bars', table('|')],
    ['a space after each comma', table(', ')],
    ['a sep= line', `sep=^\n${table('^')}`],
    ['a title', `Price list\n${clean}`],
    ['a title with a comma, and a gap', `Prices, March 2026\nDraft\n\n${table(';')}`],
    ['a title padded by a spreadsheet', `Price list,,\n,,\n${clean}`],
    ['lines of key and value above the table', `Account,12345\nFrom,2026-01-01\n${clean}`],
    ['a title that skipLines counts', `a,b,c\n"unclosed\n${clean}`, { skipLines: 2 }],
    ['blank rows', `\n${clean.replace('\n8', '\n\n,,\n  \n8')}\n\n\x1a`],
    ['empty columns on the right', clean.replaceAll('\n', ',,\n')],
    ['spaces around the names', clean.replace('id,name', ' id ,name ')],
    ['no header', clean.replace(/.*\n/, ''), { header: ['id', 'name', 'price'] }],
    ["Spark's backslashes", clean.replace('""Z""', '\\"Z\\"'), { escape: '\\' }],
  ])('%s', async (_, content, options) => {
    expect(await read(content, options)).toEqual(rows);
  });
});

test.each([
  ['one column', 'name\nAnn\n"Lee, Bo"\n""\n', {}, [{ name: 'Ann' }, { name: 'Lee, Bo' }, { name: '' }]],
  ['decimal commas among semicolons', 'a;b\n1,5;2,5\n', {}, [{ a: '1,5', b: '2,5' }]],
  [
    'a last comma on all but the header',
    'a,b\nx,y,\nz,1,\n',
    {},
    [
      { a: 'x', b: 'y' },
      { a: 'z', b: '1' },
    ],
  ],
  ['an unnamed index column', ',a\n0,x\n', {}, [{ _c0: '0', a: 'x' }]],
  [
    'names of Object.prototype',
    '__proto__,constructor\na,b\n',
    {},
    [JSON.parse('{"__proto__":"a","constructor":"b"}')],
  ],
  ['arrays', 'a,b\nc\n', { header: false, delimiter: ',' }, [['a', 'b'], ['c']]],
  ['quotes as text', 'a\tb\n"x\t"y"\n', { quote: false }, [{ a: '"x', b: '"y"' }]],
  ['a last backslash', 'a,b\n"x,\\\\",y\\z\n', { escape: '\\' }, [{ a: 'x,\\', b: 'y\\z' }]],
  ['empty rows that are wanted', 'a,b\n,\n\n', { keepEmptyRows: true }, [{ a: '', b: '' }]],
  [
    'a schema for a file with no header',
    '1,x\n',
    { header: false, schema: { n: 'integer', s: 'string' } },
    [{ n: 1, s: 'x' }],
  ],
  ['a header that only the schema finds', 'x,y\nN,S\na,b\n', { schema: { s: 'string' } }, [{ s: 'b' }]],
  ['only a header', 'a,b\n', {}, []],
  ['an empty file', '', {}, []],
])('%s', async (_, content, options, rows) => {
  expect(await read(content, options)).toEqual(rows);
});

describe('what is ambiguous or broken names its cause and the option that settles it', () => {
  test.each([
    ['a code page', iconv.encode('a,b\n1,2\nJörg,3\n', 'latin1'), /line 3 \(byte 8\).*not valid utf-8.*\{ encoding/],
    ['two delimiters', 'a;b,c\n1;2,3\n', /may be "," or ";".*\{ delimiter/],
    ['a title or one column', 'name\nLee, Bo\nMay, Al\n', /line 1 or line 2.*\{ skipLines: 0 \} or \{ skipLines: 1 \}/],
    ['two rows of names', 'Who,,Size,\nid,name,w,h\n1,a,2,3\n', /line 1 or line 2/],
    ['a name twice', 'a,a\n1,2\n', /two of its columns are named "a".*\{ header/],
    ['a short row', 'a,b\n"1\n1",2\n3\n4,5\n', /line 4 \(byte 12\): it has 1 field, not 2/],
    ['rows that are all wider than the header', 'a,b\n1,2,3\n4,5,6\n', /line 2 .*3 fields, not 2/],
    ['a backslash before a quote', 'a,b\n"x \\"y\\" z",1\n', /line 2 .*\{ escape/],
    ['an unclosed quote', 'a,b\n1,2\n3,"x\n5,6\n', /line 3 .*never closed/],
    ['a workbook', Buffer.from('504b03041400', 'hex'), /Excel workbook.*export it as CSV/],
  ])('%s', async (_, content, message) => {
    expect(await messageOf(content)).toMatch(message);
  });

  test("an unclosed quote in a large file is refused at the size limit, even with onError: 'skip'", async () => {
    const content = `a,b\n1,"x\n${'2,y\n'.repeat(600_000)}`;
    expect(await messageOf(content, { onError: 'skip' })).toMatch(
      /line 2 .*longer than 2097152 bytes; a closing quote may be missing.*maxRecordBytes/s,
    );
  });
});

describe('a schema', () => {
  const fileOf = (fields, d = ',') => `v${d}w\n${fields.map(field => `"${field}"${d}x\n`).join('')}`;
  const at = text => new Date(text);

  test.each([
    [
      'number',
      ['1,234.5', '1,234', '-.5', '1e3', '(2.50)', '3-', '−4', "1'000", '12,34,567'],
      [1234.5, 1234, -0.5, 1000, -2.5, -3, -4, 1000, 1234567],
    ],
    ['number', ['1.234,5', '1.234', '0,125', '1\u00a0000,5'], [1234.5, 1234, 0.125, 1000.5]],
    ['number', ['1.234'], [1.234]],
    ['number', ['1,234'], [1.234], { decimal: ',' }],
    ['number?', ['', ' 1 ', 'NULL', 'n/a', 'NaN'], [null, 1, null, null, Number.NaN]],
    ['integer', ['007', '12.0', '1,000,000'], [7, 12, 1_000_000]],
    ['bigint', ['9007199254740993'], [9007199254740993n]],
    ['boolean', ['TRUE', 'no', '1'], [true, false, true]],
    ['string?', ['', 'NULL', ' a '], [null, 'NULL', ' a ']],
    [
      'date',
      ['2026-02-01', '2026/2/1', '20260201', '1.2.2026', '1 Feb 2026', 'February 1st, 2026', '01-FEB-2026'],
      Array(7).fill(at('2026-02-01')),
    ],
    ['date', ['01/02/2026', '31/01/2026'], [at('2026-02-01'), at('2026-01-31')]],
    ['date', ['01/02/2026 12:30 AM'], [at('2026-01-02T00:30Z')], { dateOrder: 'mdy' }],
    [
      'date',
      ['2026-01-01T10:00:00.1239+02:00', 'Thu, 01 Jan 2026 08:00:00 GMT'],
      [at('2026-01-01T08:00:00.123Z'), at('2026-01-01T08:00Z')],
    ],
  ])('%s reads %j', async (type, fields, values, options) => {
    expect(await read(fileOf(fields), { schema: { v: type }, ...options })).toEqual(values.map(v => ({ v })));
  });

  test.each([
    ['number', '1,234', /"1,234" in the column v may be 1234 or 1.234.*\{ decimal/],
    ['number', '1.234', /may be 1.234 or 1234/, ';'],
    ['number', '0x10', /is not a number/],
    ['number', '', /use the type 'number\?'/],
    ['integer', '9007199254740993', /Use the type 'bigint'/],
    ['bigint', '1.23457E+17', /not a whole number with all its digits/],
    ['date', '01/02/2026', /\{ dateOrder/],
    ['date', '2026-02-30', /no day of the calendar/],
    ['date', '1/2/26', /year of four digits/],
  ])('%s refuses %j', async (type, field, message, delimiter) => {
    expect(await messageOf(fileOf([field], delimiter), { schema: { v: type } })).toMatch(message);
  });

  test('a missing column is an error that lists those there are', async () => {
    expect(await messageOf('a,b\n1,2\n', { schema: { c: 'string?' } })).toContain('no column "c", only: a, b');
  });

  test("onError: 'skip' leaves out each kind of bad record", async () => {
    const content = Buffer.from('n,s\n1,a\nx,b\n2\n3,"c"d\n4,"\xff\n"\n5,e\n', 'latin1');
    const rows = sc.csvFile(await localFile(content), { schema: { n: 'integer' }, onError: 'skip' });
    expect(await rows.collect()).toEqual([{ n: 1 }, { n: 5 }]);
    expect(rows.skipped.samples.map(sample => sample.line)).toEqual([3, 4, 5, 6]);
  });
});
