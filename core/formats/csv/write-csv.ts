import type { CsvWriteSettings } from '../../protocol/files.js';
import type { FileSpan } from '../file-span.js';
import { fieldOfRecord, isRecord } from '../record-fields.js';
import { rowText } from '../row-text.js';
import { encodeUtf8, writeLines } from '../text/write-lines.js';
import { brief, unwritable } from '../unwritable.js';

const FORMULA = /^[\t\r]|^\s*[=+\-@＝＋－＠]/;
const SIGNED_NUMBER = /^[+-]\d+(?:[.,]\d+)?(?:e[+-]?\d+)?$/i;
/** Also what a reader might take for the delimiter, trim, or drop as a mark. */
const NEEDS_QUOTES = /[",;|\t\r\n]|^\s|\s$|^sep=|^\cZ/i;

/** Every part has the header, also an empty one. */
export async function* writeCsv(
  rows: AsyncIterable<Iterable<unknown>>,
  settings: CsvWriteSettings,
  span: FileSpan,
): AsyncGenerator<Uint8Array> {
  const { columns, delimiter } = settings;
  const fieldOf = (value: unknown): string => {
    if (value === null || value === undefined) return '';
    // Quoted, so that readers which know nulls can tell it from one.
    if (value === '') return '""';
    let text = value instanceof Uint8Array ? Buffer.from(value).toString('base64') : rowText(value);
    if (settings.escapeFormulas && typeof value !== 'number' && FORMULA.test(text) && !SIGNED_NUMBER.test(text)) {
      text = `'${text}`;
    }
    return NEEDS_QUOTES.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lineOf = (values: readonly unknown[]) => {
    const fields = Array.from(values, fieldOf);
    // Readers skip a row of nothing but delimiters.
    if (!fields.some(Boolean)) fields[0] = '""';
    return fields.join(delimiter);
  };

  const header = columns && settings.header ? `${lineOf(columns)}\n` : '';
  if (span.isFirst) yield encodeUtf8((settings.bom ? '\ufeff' : '') + header);
  const known = new Set(columns);
  yield* writeLines(rows, row => lineOf(valuesOf(row, settings, known)));
}

function valuesOf(row: unknown, { columns, inferred }: CsvWriteSettings, known: Set<string>): unknown[] {
  if (Array.isArray(row)) {
    if (!columns || row.length === columns.length) return row;
    throw unwritable(`${brief(row)} has ${row.length} values, but there are ${columns.length} columns.`);
  }
  if (!columns || !isRecord(row)) {
    throw unwritable(
      `saveAsCsv() needs rows that are all objects or all arrays, but got ${brief(row)}. Use map() first.`,
    );
  }
  const extra = inferred ? Object.keys(row).find(key => !known.has(key) && row[key] !== undefined) : undefined;
  if (extra !== undefined) {
    throw unwritable(
      `${brief(row)} has the field '${extra}', which the first rows lack. List all fields in { columns }.`,
    );
  }
  return columns.map(name => fieldOfRecord(row, name));
}
