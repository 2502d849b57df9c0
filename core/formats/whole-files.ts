import { asBuffer } from '../codec/frame.js';
import type { SkippedRecords } from '../protocol/files.js';
import { type FileBatch, type InputFile, unreadable } from './input-file.js';
import { BadRecords } from './text/bad-records.js';
import { invalidTextReason } from './text/encoding.js';
import { endOf, lineBlocks, splitLines } from './text/line-blocks.js';
import type { TextFile } from './text/text-file.js';

function tooLarge(name: string, maxRecordBytes: number) {
  const remedy = 'Raise { maxRecordBytes }, or use a reader that splits files.';
  return unreadable(name, `it is larger than ${maxRecordBytes} bytes, and would be one row. ${remedy}`);
}

function wholeFile(path: string, content: unknown): FileBatch {
  return { rows: [[path, content]], placeOf: () => ({ path }) };
}

export async function* readWholeText(file: TextFile, skipped: SkippedRecords | undefined): AsyncGenerator<FileBatch> {
  let text = '';
  for await (const block of lineBlocks(file, { start: 0, end: file.split.end })) {
    if (endOf(block) > file.maxRecordBytes) throw tooLarge(file.name, file.maxRecordBytes);
    if (block.fault) {
      const bad = new BadRecords(file, skipped);
      const reason = invalidTextReason(file.encoding);
      const record = { byteOffset: block.offset, linesBefore: splitLines(text).length, reason, text: block.text };
      if (bad.skip(() => record)) return;
      throw await bad.error(record);
    }
    text += block.text;
  }
  yield wholeFile(file.name, text);
}

export async function* readBinary(file: InputFile, maxRecordBytes: number): AsyncGenerator<FileBatch> {
  if (file.sizeBytes > maxRecordBytes) throw tooLarge(file.name, maxRecordBytes);
  yield wholeFile(file.name, asBuffer(await file.get({ start: 0, end: file.sizeBytes })));
}
