import type { CsvSettings } from '../../protocol/files.js';
import { KIB } from '../../sizes.js';
import { unreadable } from '../input-file.js';
import { endOf, lineBlocks, offsetOfLine } from '../text/line-blocks.js';
import type { TextFile } from '../text/text-file.js';
import { Dialect, linesOf, type Spelling } from './dialect.js';
import { type Reading, readWith } from './reading.js';

const COMMON_DELIMITERS = [',', ';', '\t', '|'];

const SAMPLE_BYTES = 32 * KIB;
const SAMPLE_LINES = 20;

/** What the start of a file says about all of it. Every split works it out from the same bytes. */
export interface Layout {
  dialect: Dialect;
  /** Where the first record starts, which may be the header: after any `sep=` line and title. */
  start: number;
  linesBefore: number;
  /** How many of those lines were taken for a title or for comments, with no option saying so. */
  dropped: number;
  /** As the first lines have it. `isDirective` if it comes from the `#Fields` line of a W3C log, and so is no record. */
  header?: string[];
  isDirective?: boolean;
  width: number;
  /** Whether another delimiter would cut the first line too. */
  isContested?: boolean;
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
  const { lines } = head;
  // Excel's hint, which it pads with delimiters when it saves the file again.
  const hinted = /^("?)sep=(.)\1[,;\t]*$/i.exec(lines[0] ?? '')?.[2];
  const firstLine = (hinted ? 1 : 0) + (settings.skipLines ?? 0);
  const log = logLayout(head, firstLine, settings);
  if (log) return log;

  const known = settings.delimiter ?? hinted;
  const readings = (known ? [known] : COMMON_DELIMITERS).map(each => bestWith(each, lines, firstLine, settings));
  const { dialect, records, index, rivalLine, width } = known ? readings[0] : choose(file, readings, settings);
  const hasHeader = settings.header === true;
  if (records.length === 0 && hasHeader) return undefined;
  if (rivalLine !== undefined) {
    const later = records[index].line;
    const skip = (line: number) => `{ skipLines: ${line - (hinted ? 1 : 0)} }`;
    const why = `its header may be line ${rivalLine + 1} or line ${later + 1}. Say which: ${skip(rivalLine)} or ${skip(later)}.`;
    throw unreadable(file.name, why);
  }
  // An array takes any number of fields, so there a line that starts with `#` is a row like any other.
  const isNamed = settings.header !== false || settings.schema !== undefined;
  const above = lines.slice(firstLine, records[index]?.line ?? firstLine);
  const dropped = isNamed ? above.filter(line => /[^\s,;|]/.test(line) && !dialect.isComment(line)).length : 0;
  const line = hasHeader || dropped > 0 ? records[index].line : firstLine;
  const rows = records.slice(index).map(record => record.fields ?? []);
  const [header, sample] = hasHeader ? [rows[0].map(name => name.trim()), rows.slice(1)] : [undefined, rows];
  const isContested = readings.filter(each => each.width > 1).length > 1;
  return { dialect, start: head.offsetOf(line), linesBefore: line, dropped, header, width, isContested, sample };
}

/** A W3C log, as CloudFront and IIS write it, names its columns in a comment. */
function logLayout({ lines, offsetOf }: Head, firstLine: number, settings: CsvSettings): Layout | undefined {
  const end = lines.findIndex((line, at) => at >= firstLine && !line.startsWith('#'));
  const comments = lines.slice(firstLine, end < 0 ? undefined : end);
  const names = comments.map(directiveNames).findLast(Boolean);
  if (!names || !comments.some(line => line.startsWith('#Version:'))) return undefined;
  const rows = end < 0 ? [] : lines.slice(end).filter(line => line !== '' && !line.startsWith('#'));
  const delimiter = settings.delimiter ?? (rows.length === 0 || rows[0].includes('\t') ? '\t' : ' ');
  const dialect = new Dialect(delimiter, { ...settings, comment: '#', ...(delimiter === '\t' && { quote: false }) });
  return {
    dialect,
    start: offsetOf(firstLine + comments.length),
    linesBefore: firstLine + comments.length,
    dropped: 0,
    header: settings.header === true ? names : undefined,
    isDirective: true,
    width: names.length,
    sample: dialect.fieldsOf(rows).map(fields => fields ?? []),
  };
}

export function directiveNames(line: string): string[] | undefined {
  return line.startsWith('#Fields:') ? line.slice('#Fields:'.length).trim().split(/\s+/) : undefined;
}

/** Settles the spaces and the backslashes, for one delimiter. */
function bestWith(delimiter: string, lines: string[], firstLine: number, settings: CsvSettings): Reading {
  const read = (more: Partial<Spelling>) =>
    readWith(new Dialect(delimiter, { ...settings, ...more }), lines, firstLine, settings);
  const plain = read({});
  const mayBeSpaced = settings.skipSpaces === undefined && settings.header === true && plain.rivalLine === undefined;
  const cells = plain.width > 1 ? lines[plain.records[plain.index].line].split(delimiter).slice(1) : [];
  const spacing =
    mayBeSpaced && cells.length > 0 && cells.every(cell => cell.startsWith(' ')) ? { skipSpaces: true } : undefined;
  const literal = spacing ? read(spacing) : plain;
  if (!settings.escape) return literal;
  const escaped = read({ ...spacing, escapesOutside: true });
  const lead = Math.floor(literal.misfits) - Math.floor(escaped.misfits);
  const isEscaped = lead === 0 ? !lines.some(line => escaped.dialect.hasLoneBackslash(line)) : lead > 0;
  return isEscaped ? escaped : literal;
}

function choose(file: TextFile, readings: Reading[], settings: CsvSettings): Reading {
  const quoted = ({ dialect }: Reading) => JSON.stringify(dialect.delimiter);
  const fitting = readings.some(each => each.named) ? readings.filter(each => each.named) : readings;
  const ranked = fitting.filter(each => each.width > 1).sort((a, b) => a.misfits - b.misfits);
  const credible = ranked.filter(each => !each.cutsPhrases && !isSparse(each, settings));
  const ties = credible.filter(each => each.misfits === credible[0].misfits);
  const best =
    ties.find(each => each.dialect.delimiter === settings.hints?.delimiter) ?? (ties[1] ? undefined : ties[0]);
  if (ties[1] && !best) {
    const [one, other] = ties.map(quoted);
    throw unreadable(file.name, `its delimiter may be ${one} or ${other}. Say which, as in { delimiter: ${one} }.`);
  }
  const delimiter = settings.hints?.delimiter ?? (settings.decimal === ',' ? ';' : ',');
  const usual = readings.find(each => each.dialect.delimiter === delimiter) ?? readings[0];
  if (!best && (ranked.length > 0 || usual.cutsPhrases)) {
    const why = `${quoted(ranked[0] ?? usual)} seems to be part of its text, and no delimiter. Name one with { delimiter }, or read lines with textFile().`;
    throw unreadable(file.name, why);
  }
  return best ?? usual;
}

/** Nothing checks the width of an array, so a delimiter that many rows lack would pass in silence. */
function isSparse({ dialect, records }: Reading, { header, schema }: CsvSettings): boolean {
  const lacking = records.filter(({ fields }) => fields?.length === 1).length;
  return header === false && !schema && ';|'.includes(dialect.delimiter) && 3 * lacking >= records.length;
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
    for (const line of linesOf(block.text, settings.escape !== undefined)) {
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
