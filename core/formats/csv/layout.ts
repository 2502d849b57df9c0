import type { CsvSettings } from '../../protocol/files.js';
import { KIB } from '../../sizes.js';
import { unreadable } from '../input-file.js';
import { endOf, lineBlocks, offsetOfLine, splitLines } from '../text/line-blocks.js';
import type { TextFile } from '../text/text-file.js';
import { Dialect } from './dialect.js';
import { findHeader, isBlank, type SampleRecord } from './header.js';

const COMMON_DELIMITERS = [',', ';', '\t', '|'];

const SAMPLE_BYTES = 32 * KIB;
const SAMPLE_LINES = 20;

/** What the start of a file says about all of it. Every split works it out from the same bytes. */
export interface Layout {
  dialect: Dialect;
  /** Where the first record starts, which may be the header: after any `sep=` line and title. */
  start: number;
  linesBefore: number;
  /** The first rows of data. */
  sample: string[][];
}

interface Head {
  lines: string[];
  offsetOf(line: number): number;
}

/** `undefined` when the file is blank, and so has no header. */
export async function findLayout(file: TextFile, settings: CsvSettings): Promise<Layout | undefined> {
  const head = await readHead(file, settings);
  // Excel's hint, which it pads with delimiters when it saves the file again.
  const hinted = /^("?)sep=(.)\1[,;\t]*$/i.exec(head.lines[0] ?? '')?.[2];
  const firstLine = (hinted ? 1 : 0) + (settings.skipLines ?? 0);
  const known = settings.delimiter ?? hinted;

  const readWith = (dialect: Dialect) => {
    const records = recordsOf(head.lines, firstLine, dialect);
    return { dialect, records, ...findHeader(records, settings) };
  };
  const readings = (known ? [known] : COMMON_DELIMITERS).map(delimiter => {
    const reading = readWith(new Dialect(delimiter, settings));
    const mayBeSpaced = settings.skipSpaces === undefined && settings.header === true && !reading.doubtful;
    const cells = reading.width > 1 ? head.lines[reading.records[reading.index].line].split(delimiter).slice(1) : [];
    const spaced = mayBeSpaced && cells.length > 0 && cells.every(cell => cell.startsWith(' '));
    return spaced ? readWith(new Dialect(delimiter, { ...settings, skipSpaces: true })) : reading;
  });
  const fitting = readings.some(each => each.named) ? readings.filter(each => each.named) : readings;
  const [best, rival] = fitting.filter(each => each.width > 1).sort((a, b) => a.misfits - b.misfits);
  if (rival && rival.misfits === best.misfits) {
    const [one, other] = [best, rival].map(each => JSON.stringify(each.dialect.delimiter));
    throw unreadable(file.name, `its delimiter may be ${one} or ${other}. Say which, as in { delimiter: ${one} }.`);
  }
  const lone = readings.find(each => each.dialect.delimiter === (settings.decimal === ',' ? ';' : ','));
  const { dialect, records, index, doubtful } = best ?? lone ?? readings[0];

  if (records.length === 0 && settings.header === true) return undefined;
  if (doubtful) {
    const [first, later] = [records[0].line, records[index].line];
    const skip = (line: number) => `{ skipLines: ${line - (hinted ? 1 : 0)} }`;
    const why = `its header may be line ${first + 1} or line ${later + 1}. Say which: ${skip(first)} or ${skip(later)}.`;
    throw unreadable(file.name, why);
  }
  const hasHeader = settings.header === true;
  const line = hasHeader ? records[index].line : firstLine;
  return {
    dialect,
    start: head.offsetOf(line),
    linesBefore: line,
    sample: records.slice(hasHeader ? index + 1 : 0).map(record => record.fields ?? []),
  };
}

async function readHead(file: TextFile, settings: CsvSettings): Promise<Head> {
  const lines: string[] = [];
  const finders: { firstLine: number; offsetOf(line: number): number }[] = [];
  let end = file.start;
  let filledLines = -(settings.skipLines ?? 0);
  for await (const block of lineBlocks(file, { start: 0, end: SAMPLE_BYTES })) {
    const copy = { ...block, bytes: Buffer.from(block.bytes) };
    const firstLine = lines.length;
    finders.push({ firstLine, offsetOf: line => offsetOfLine(copy, line - firstLine, file.encoding) });
    for (const line of splitLines(block.text)) {
      lines.push(line);
      if (/[^\s,;|]/.test(line) || filledLines < 0) filledLines++;
    }
    end = endOf(block);
    if (end >= SAMPLE_BYTES && filledLines >= SAMPLE_LINES) break;
  }
  const offsetOf = (line: number) =>
    line < lines.length ? (finders.findLast(each => each.firstLine <= line)?.offsetOf(line) as number) : end;
  return { lines, offsetOf };
}

/** Without blank ones. A last record that the sample cuts short has no fields. */
function recordsOf(lines: string[], firstLine: number, dialect: Dialect): SampleRecord[] {
  const records: SampleRecord[] = [];
  let afterBlank = false;
  for (let next = firstLine; next < lines.length; ) {
    const line = next;
    let inQuotes = false;
    do inQuotes = dialect.endsInQuotes(lines[next++], inQuotes);
    while (inQuotes && next < lines.length);
    const text = lines.slice(line, next).join('\n');
    const fields = inQuotes ? undefined : dialect.fieldsOf([text])[0];
    const blank = fields !== undefined && isBlank(text, fields, dialect);
    if (!blank) records.push({ line, fields, afterBlank });
    afterBlank = blank;
  }
  return records;
}
