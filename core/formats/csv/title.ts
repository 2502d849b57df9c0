// Which of a file's first records is its header. A line is dropped as a title only on evidence.
import { MISSING } from './values.js';

/** One of the first records of a file. */
export interface SampleRecord {
  /** From 0. */
  line: number;
  /** Missing when its quotes are wrong. */
  fields: string[] | undefined;
  afterBlank: boolean;
}

export const MAX_TITLE_RECORDS = 30;
const USUAL_NAME = /(?:^|[\s_-])(?:id|name|date|time|type|code|city|country|email|status|description|key|value)$/i;

export const isFilled = (field: string) => field.trim() !== '';
const filledCount = (row: string[]) => row.filter(isFilled).length;
/** A number, a date, an amount or the like. */
export const isValue = (field: string) => /\d/.test(field) && !/\p{L}{2}/u.test(field) && !/^\s*\p{L}/u.test(field);

function isMostlyValues(rows: string[][], column: number): boolean {
  const cells = rows.map(row => row[column] ?? '').filter(isFilled);
  return cells.length > 0 && 2 * cells.filter(isValue).length >= cells.length;
}

/** Whether a row can't be one of those below it: it has words over values, or what columns are usually called. */
export function isSurelyNames(row: string[], below: string[][]): boolean {
  if (row.some(isValue)) return false;
  if (row.some((name, column) => !MISSING.test(name.trim()) && isMostlyValues(below, column))) return true;
  return row.some(name => USUAL_NAME.test(name.trim())) && !recursIn(row, below);
}

/** Whether a header has values over values, or a word that the rows have too. Years make fine names, though. */
export function looksLikeData(header: string[], below: string[][]): boolean {
  const isLikeCells = (name: string, column: number) =>
    below.length === 0 ||
    (isMostlyValues(below, column) && below.some(row => shapeOf(row[column] ?? '') === shapeOf(name)));
  const values = header.filter((name, column) => isValue(name) && isLikeCells(name, column));
  const isYear = (text = '') => /^\s*(19|20)\d\d\s*$/.test(text);
  const areYears = values.every(isYear) && (new Set(values).size > 1 || !below.some(row => row.some(isYear)));
  // pandas numbers columns that have no names.
  const areCounted = header.every((name, column) => name === (column > 0 ? String(column - 1) : ''));
  if (values.length > 0) return !areYears && !areCounted;
  const isRepeated = (row: string[]) => row.every((field, column) => field === header[column]);
  const recurs = below.some(
    row => !isRepeated(row) && row.some((field, at) => isFilled(field) && field === header[at]),
  );
  return recurs && !isSurelyNames(header, below);
}

const shapeOf = (value: string) => value.trim().replace(/-?\d+(?:[.,]\d+)?/g, '0');

function recursIn(row: string[], below: string[][]): boolean {
  const names = new Set(row.filter(isFilled));
  return below.some(other => other.some(field => names.has(field)));
}

/** Without evidence the first record is the header, and rows that don't fit it are errors. */
export function pastTitle(records: SampleRecord[], delimiter: string): { index?: number; doubtful?: boolean } {
  const rows = records.map(record => record.fields ?? []);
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
  // `name` over `Smith, John` is one column, and `name,` over `Ann,Oslo` may be a header that lacks a name.
  const likeProse = header.some(field => field.startsWith(' '));
  if (isSurelyNames(header, below)) return { index, doubtful: isTable(above) };
  if (!setApart && (!lonely || below.length === 0)) return {};
  // Lists such as `Action|Comedy` are common in a lone column, and need no quotes there.
  const isOneWord = lonely && /^\S+$/.test(above[0][0]);
  const mayBeLists =
    lonely &&
    (delimiter === '|' ||
      (isOneWord && /^\p{Ll}/u.test(above[0][0])) ||
      (!setApart && width === 2 && (delimiter === ';' || isOneWord)));
  const isWeak = mayBeLists || (!setApart && (likeProse || (width === 2 && above.some(padded))));
  return { index, doubtful: isWeak || recursIn(header, below) || isTable(above) };
}

/** Names over values, unlike lines of a key and a value. */
function isTable([first, ...rest]: string[][]): boolean {
  const fitting = rest.filter(row => filledCount(row) === filledCount(first));
  if (first.some(isValue) || fitting.length === 0 || fitting.length < rest.length) return false;
  return isMostlyValues(fitting, 0)
    ? fitting.length > 1 || filledCount(first) > 1
    : filledCount(first) > 1 && fitting.length > 2 && isSurelyNames(first, fitting) && USUAL_NAME.test(first[0]);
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
