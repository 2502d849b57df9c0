import type { SkippedRecords } from '../../protocol/files.js';
import type { FileBatch } from '../input-file.js';
import { BadRecords } from './bad-records.js';
import { invalidTextReason } from './encoding.js';
import { endOf, lineBlocks, offsetOfLine, splitLines } from './line-blocks.js';
import { placeIn, type TextFile } from './text-file.js';

/** Turns a block's lines into rows. It may leave out blank ones. It calls `reject` for each line that it can't, and stops if that gives false. */
export type LineParser = (
  lines: string[],
  reject: (index: number, reason: string) => boolean,
  text: string,
) => unknown[];

/** The rows of a split of a file that has one record on each line. */
export async function* readLines(
  file: TextFile,
  skipped: SkippedRecords | undefined,
  parse: LineParser = lines => lines,
): AsyncGenerator<FileBatch> {
  const bad = new BadRecords(file, skipped);
  const { start, end, from } = file.split;
  let linesBefore = from?.before ?? 0;
  for await (const block of lineBlocks(file, { start: from?.byteOffset ?? start, end })) {
    if (block.fault === 'too-long')
      throw await bad.tooLong({ byteOffset: block.offset, linesBefore, text: block.text });
    const lines = splitLines(block.text);
    // Counted first, since the rows may be this very array, and their reader may change it.
    const lineCount = lines.length;
    const at = (line: number) => ({
      byteOffset: offsetOfLine(block, line, file.encoding),
      linesBefore: linesBefore + line,
    });
    const rejected = new Set<number>();
    let failure: Promise<Error> | undefined;
    const reject = (index: number, reason: string) => {
      const describe = () => ({ ...at(index), reason, text: lines[index] });
      if (!bad.skip(describe)) failure = bad.error(describe());
      rejected.add(index);
      return !failure;
    };
    if (block.fault) reject(0, invalidTextReason(file.encoding));
    const rows = block.fault ? [] : parse(lines, reject, block.text);
    if (failure) throw await failure;
    const isEveryLine = rows.length === lineCount;
    let kept: number[] | undefined;
    const placeOf = (index: number) => {
      if (!isEveryLine) kept ??= lines.flatMap((text, line) => (rejected.has(line) || text.trim() === '' ? [] : line));
      return placeIn(file, at(kept?.[index] ?? index));
    };
    const isLast = endOf(block) >= end;
    const next = isLast ? undefined : { byteOffset: endOf(block), before: linesBefore + lineCount };
    if (rows.length > 0) yield { rows, placeOf, next };
    if (isLast) return;
    linesBefore += lineCount;
  }
}
