import type { CsvSettings } from '../../protocol/files.js';
import type { Dialect } from './dialect.js';

/** One of the first records of a file. */
export interface SampleRecord {
  /** From 0. */
  line: number;
  /** Missing when its quotes are wrong. */
  fields: string[] | undefined;
  afterBlank: boolean;
}

/** The best that can be made of a file's first records with one delimiter. */
interface Reading {
  /** Of the header, or of the first row if there is none. What comes before it is a title. */
  index: number;
  width: number;
  /** How much stays unexplained. The delimiter with the least wins. */
  misfits: number;
  /** Whether the header has all the names of the schema. */
  named: boolean;
  /** Whether the first record might be the header just as well. */
  doubtful: boolean;
}

const MAX_TITLE_RECORDS = 30;

/** An empty row as a spreadsheet saves it. A quoted empty field is data. */
export function isBlank(record: string, fields: string[], dialect: Dialect): boolean {
  // Old Windows tools end a file with Ctrl-Z.
  return (record === '\x1a' || !fields.some(isFilled)) && !dialect.hasQuote(record);
}

/** `Unit Price`, `unit_price` and `unitPrice` are one name. */
export function looseName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_\u200b-]+/g, '');
}

export function findHeader(records: SampleRecord[], settings: CsvSettings): Reading {
  const rows = records.map(record => record.fields ?? []);
  const mayHaveTitle = settings.header === true && settings.skipLines === undefined;
  const wanted = settings.header === true ? settings.schema?.map(([name]) => looseName(name)) : undefined;
  const namedIndex = rows
    .slice(0, mayHaveTitle ? MAX_TITLE_RECORDS : 1)
    .findIndex(row => wanted?.every(name => row.some(field => looseName(field) === name)));
  const named = namedIndex >= 0;
  const { index = 0, doubtful = false } = named ? { index: namedIndex } : mayHaveTitle ? pastTitle(records, rows) : {};

  const width = rows[index]?.length ?? 0;
  const wrongWidth = rows.slice(index).filter(row => row.length !== width).length;
  // Quotes that are left in the fields hint that the delimiter is wrong, but weigh only when all else is equal.
  const strayQuotes = rows.filter(row => row.some(field => field.includes('"'))).length / (rows.length + 1);
  return { index, width, misfits: index + wrongWidth + strayQuotes, named, doubtful };
}

const isFilled = (field: string) => field.trim() !== '';
const filledCount = (row: string[]) => row.filter(isFilled).length;
/** A number, a date, an amount or the like. */
const isValue = (field: string) => /\d/.test(field) && !/\p{L}{2}/u.test(field) && !/^\s*\p{L}/u.test(field);

/** A line is dropped as a title only on evidence. Otherwise it is the header, and rows that don't fit it are errors. */
function pastTitle(records: SampleRecord[], rows: string[][]): { index?: number; doubtful?: boolean } {
  const usedWidth = rows.reduce((most, row) => Math.max(most, row.findLastIndex(isFilled) + 1), 0);
  const width = Math.min(usedWidth, commonestWidth(rows.slice(rows.length >> 1)));
  // A spreadsheet pads a title with empty fields to the width of the table.
  const padded = (row: string[]) => row.length >= width && filledCount(row) === 1 && isFilled(row[0]);
  const index = rows.slice(0, MAX_TITLE_RECORDS).findIndex(row => row.length >= width && !padded(row));
  if (width < 2 || index < 0) return {};
  if (isGroupHeading(rows.slice(index))) return { index: index + 1, doubtful: true };
  if (index === 0) return {};

  const [above, header, below] = [rows.slice(0, index), rows[index], rows.slice(index + 1)];
  const names = header.filter(isFilled);
  const setApart = records.slice(1, index + 1).some(record => record.afterBlank);
  const lonely = above.every(row => filledCount(row) <= 1);
  if (names.some(isValue) || new Set(names).size < names.length || names.length < 2) {
    // Years make fine names for columns, but then only the gap marks the header.
    return lonely && setApart && names.length > 1 ? { index, doubtful: isValue(header[0]) } : {};
  }
  const overValues = below.some(row => row.some((field, column) => isValue(field) && column < header.length));
  if (setApart || overValues) return { index };
  if (!lonely || below.length === 0) return {};
  // `name` over `Smith, John` is one column, and `name,` over `Ann,Oslo` may be a header that lacks a name.
  const likeProse = header.some(field => field.startsWith(' '));
  return { index, doubtful: likeProse || (width === 2 && above.some(padded)) };
}

/** Merged cells over the real names leave a first row with gaps, above a row of words, above values. */
function isGroupHeading([first, second = [], ...rest]: string[][]): boolean {
  const hasGap = second.some((name, column) => column > 0 && isFilled(name) && !isFilled(first[column] ?? 'x'));
  return hasGap && second.every(name => isFilled(name) && !isValue(name)) && rest.some(row => row.some(isValue));
}

function commonestWidth(rows: string[][]): number {
  const counts = new Map<number, number>();
  for (const { length } of rows) counts.set(length, (counts.get(length) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0;
}
