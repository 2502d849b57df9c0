import type { SkippedRecords } from '../../protocol/files.js';
import { BadRecords } from './bad-records.js';
import { invalidTextReason } from './encoding.js';
import { endOf, lineBlocks, offsetOfLine, splitLines } from './line-blocks.js';
import type { TextFile } from './text-file.js';

/** Turns a block's lines into rows. It calls `reject` for each line that it can't, and stops if that gives false. */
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
): AsyncGenerator<unknown[]> {
  const bad = new BadRecords(file, skipped);
  let linesBefore = 0;
  for await (const block of lineBlocks(file, file.split)) {
    if (block.fault === 'too-long')
      throw await bad.tooLong({ byteOffset: block.offset, linesBefore, text: block.text });
    const lines = splitLines(block.text);
    // Counted first, since the rows may be this very array, and their reader may change it.
    const lineCount = lines.length;
    let failure: Promise<Error> | undefined;
    const reject = (index: number, reason: string) => {
      const describe = () => {
        const byteOffset = offsetOfLine(block, index, file.encoding);
        return { byteOffset, linesBefore: linesBefore + index, reason, text: lines[index] };
      };
      if (!bad.skip(describe)) failure = bad.error(describe());
      return !failure;
    };
    if (block.fault) reject(0, invalidTextReason(file.encoding));
    const rows = block.fault ? [] : parse(lines, reject, block.text);
    if (failure) throw await failure;
    if (rows.length > 0) yield rows;
    if (endOf(block) >= file.split.end) return;
    linesBefore += lineCount;
  }
}
