import type { ByteRange } from '../../store/store.js';
import type { BadRecord, BadRecords } from '../text/bad-records.js';
import { endOf, endOfLine, lineBlocks, offsetOfLine } from '../text/line-blocks.js';
import type { TextFile } from '../text/text-file.js';
import { type Dialect, linesOf, type Open } from './dialect.js';

type Place = Pick<BadRecord, 'byteOffset' | 'linesBefore'>;

/** The records that end in one block of lines. */
export interface RecordBatch {
  /** Without their last line break. */
  records: string[];
  /** Those with bytes that the encoding doesn't allow, by index. */
  invalid: number[];
  placeOf(index: number): Place;
  /** Of the record after these. */
  next: Place;
}

/** A record that is still open at the end of a block. */
interface OpenRecord extends Place {
  text: string;
  invalid: boolean;
}

const QUOTE_HINT = '; a closing quote may be missing';

/** Joins lines into the records that start in `range`. With `runsOn`, the first lines end another split's record. */
export async function* readRecords(
  file: TextFile,
  dialect: Dialect,
  from: { range: ByteRange; runsOn: Open; linesBefore: number },
  bad: BadRecords,
): AsyncGenerator<RecordBatch> {
  const { range } = from;
  let { runsOn, linesBefore } = from;
  let open: OpenRecord | undefined;

  for await (const block of lineBlocks(file, range)) {
    const { text } = block;
    const linesBeforeBlock = linesBefore;
    const placeOfLine = (line: number) => ({
      byteOffset: offsetOfLine(block, line, file.encoding),
      linesBefore: linesBeforeBlock + line,
    });
    if (block.fault === 'too-long') throw await bad.tooLong(open ?? { ...placeOfLine(0), text }, open && QUOTE_HINT);
    const lines = linesOf(text, dialect.escapesOutside);
    linesBefore += lines.length;
    const after = { byteOffset: endOf(block), linesBefore };

    if (!runsOn && !dialect.mayRunOn(text)) {
      yield { records: lines, invalid: block.fault ? [0] : [], placeOf: placeOfLine, next: after };
    } else {
      const batch = { records: [] as string[], invalid: [] as number[] };
      const places: (number | Place)[] = [];
      // Where the current record starts in this block: its line, and its index in the text.
      let [firstLine, start] = [runsOn ? -1 : 0, 0];
      for (let line = 0, at = 0; line < lines.length; line++) {
        const end = at + lines[line].length;
        at = end + (text[end] === '\r' && text[end + 1] === '\n' ? 2 : 1);
        runsOn = dialect.openAfter(lines[line], runsOn);
        if (runsOn) continue;
        if (open && endOfLine(block, line, file.encoding) - open.byteOffset > file.maxRecordBytes) {
          throw await bad.tooLong(open, QUOTE_HINT);
        }
        if (open || firstLine >= 0) {
          if (block.fault || open?.invalid) batch.invalid.push(batch.records.length);
          batch.records.push(open ? open.text + text.slice(0, end) : text.slice(start, end));
          places.push(open ?? firstLine);
        }
        // Past the range, only the record that was open is this split's.
        if (block.offset >= range.end) break;
        [open, firstLine, start] = [undefined, line + 1, at];
      }
      if (runsOn) {
        if (firstLine >= 0) open = { ...placeOfLine(firstLine), text: '', invalid: false };
        if (open) {
          open.text += text.slice(start);
          open.invalid ||= block.fault !== undefined;
          if (endOf(block) - open.byteOffset > file.maxRecordBytes) throw await bad.tooLong(open, QUOTE_HINT);
        }
      }
      const placeOf = (index: number) => {
        const place = places[index];
        return typeof place === 'number' ? placeOfLine(place) : place;
      };
      yield { ...batch, placeOf, next: (runsOn && open) || after };
    }
    if (endOf(block) >= range.end && !(runsOn && open)) return;
  }
  if (!open) return;
  if (runsOn === 'escaped') {
    throw await bad.fatal({ ...open, reason: 'it ends in a backslash that escapes nothing' }, 'The file is cut short.');
  }
  const record = { ...open, reason: 'its opening quote is never closed' };
  throw await bad.fatal(record, 'Mend the file; or, if its quotes are plain text, pass { quote: false }.');
}
