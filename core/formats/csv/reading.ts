import type { CsvSettings } from '../../protocol/files.js';
import type { Dialect } from './dialect.js';
import { isBlank, looseName } from './header.js';
import { isFilled, isSurelyNames, isValue, MAX_TITLE_RECORDS, pastTitle, type SampleRecord } from './title.js';

/** The best that can be made of a file's first lines in one dialect. */
export interface Reading {
  dialect: Dialect;
  /** Without the comments at the start. */
  records: SampleRecord[];
  /** Of the header, or of the first row if there is none. What comes before it is a title. */
  index: number;
  width: number;
  /** How much stays unexplained. The dialect with the least wins. */
  misfits: number;
  /** Whether the header has all the names of the schema. */
  named: boolean;
  /** An earlier line that might be the header just as well. */
  rivalLine?: number;
  /** Whether most rows are cut inside brackets or quotes, as at the `;` of a user agent. */
  cutsPhrases: boolean;
}

export function readWith(dialect: Dialect, lines: string[], firstLine: number, settings: CsvSettings): Reading {
  const { start, rivalLine } = pastComments(dialect, lines, firstLine, settings);
  const records = recordsOf(lines, start, dialect);
  const rows = records.map(record => record.fields ?? []);
  const mayHaveTitle = settings.header === true && settings.skipLines === undefined;
  const wanted = settings.header === true ? settings.schema?.map(([name]) => looseName(name)) : undefined;
  const namedIndex = rows
    .slice(0, mayHaveTitle ? MAX_TITLE_RECORDS : 1)
    .findIndex(row => wanted?.every(name => row.some(field => looseName(field) === name)));
  const named = namedIndex >= 0;
  const found = named ? { index: namedIndex } : mayHaveTitle ? pastTitle(records, dialect.delimiter) : {};
  const { index = 0, doubtful = false } = found;

  const table = rows.slice(index);
  const width = table[0]?.length ?? 0;
  const wrongWidth = table.filter(row => row.length !== width).length;
  // Quotes that are left in the fields hint that the delimiter is wrong, but weigh only when all else is equal.
  const strayQuotes = rows.filter(row => row.some(field => field.includes('"'))).length / (rows.length + 1);
  return {
    dialect,
    records,
    index,
    width,
    misfits: index + wrongWidth + strayQuotes,
    named,
    rivalLine: named ? undefined : doubtful ? records[0].line : rivalLine,
    cutsPhrases:
      !named &&
      (settings.header === false || cutsPhrase(table[0] ?? [])) &&
      2 * table.filter(cutsPhrase).length > table.filter(row => row.length > 1).length,
  };
}

/** One field opens a bracket or a quote in its midst, and a later one closes it. */
function cutsPhrase(row: string[]): boolean {
  const opens = row.findIndex(field => /\([^()]*$|\[[^[\]]*$|\{[^{}]*$|\s"[^\s"][^"]*$/.test(field));
  return opens >= 0 && row.slice(opens + 1).some(field => /^[^(]*\)|^[^[]*\]|^[^{]*\}|^[^"]*[^\s"]"/.test(field));
}

/** Lines that start with `#` and don't fit the table are comments. One that fits may be the header, or data. */
function pastComments(dialect: Dialect, lines: string[], firstLine: number, settings: CsvSettings) {
  const end = lines.findIndex((line, at) => at >= firstLine && isFilled(line) && !line.startsWith('#'));
  const marked = lines
    .slice(firstLine, Math.max(end, 0))
    .flatMap((text, at) => (text[0] === '#' ? firstLine + at : []));
  if (marked.length === 0 || settings.comment || settings.skipLines !== undefined) return { start: firstLine };
  const [next, ...below] = recordsOf(lines, end, dialect).map(record => record.fields ?? []);
  const fits = (line: number) => {
    const [fields = []] = dialect.fieldsOf([lines[line]]);
    return next !== undefined && fields.length >= next.length && fields.findLastIndex(isFilled) < next.length;
  };
  const start = marked[marked.findLastIndex(line => !fits(line)) + 1];
  if (start === undefined) return { start: next ? end : firstLine };
  if (settings.header !== true) return { start };
  const isSpaced = (fields: string[] = []) => fields.length > 1 && fields.slice(1).every(field => field[0] === ' ');
  if (next.some(isValue)) return { start };
  if (isSpaced(dialect.fieldsOf([lines[start]])[0]) && !isSpaced(next)) return { start: end };
  if (!lines[start].startsWith('# ')) return { start };
  const isNames = isSurelyNames(next, below);
  if (next.length === 1) return { start: end, rivalLine: isNames ? undefined : start };
  return isNames ? { start: end, rivalLine: start } : { start };
}

/** Without blank ones and comments. A last record that the sample cuts short has no fields. */
function recordsOf(lines: string[], firstLine: number, dialect: Dialect): SampleRecord[] {
  const records: SampleRecord[] = [];
  let afterBlank = false;
  for (let next = firstLine; next < lines.length; ) {
    const line = next;
    let open = dialect.openAfter(lines[next++], false);
    while (open && next < lines.length) open = dialect.openAfter(lines[next++], open);
    const text = lines.slice(line, next).join('\n');
    if (dialect.isComment(text)) continue;
    const fields = open ? undefined : dialect.fieldsOf([text])[0];
    const blank = fields !== undefined && isBlank(text, fields, dialect);
    if (!blank) records.push({ line, fields, afterBlank });
    afterBlank = blank;
  }
  return records;
}
