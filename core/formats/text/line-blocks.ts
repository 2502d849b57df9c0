import { KIB } from '../../sizes.js';
import type { ByteRange } from '../../store/store.js';
import type { Encoding } from './encoding.js';
import type { TextFile } from './text-file.js';

/** Small enough for its text to stay in V8's young generation. */
const BLOCK_BYTES = 48 * KIB;
const LF = 10;
const CR = 13;

/** Whole lines, with their line breaks. */
export interface LineBlock {
  /** Of its first byte in the file. */
  offset: number;
  /** Valid only until the next block is asked for. */
  bytes: Buffer;
  text: string;
  /** Set only on a block of one line. An `invalid` line's text is a best guess; a `too-long` line's, its start. */
  fault?: 'invalid' | 'too-long';
  /** The line that was last looked up, so that looking up each in turn takes one pass. */
  found?: { line: number; from: number };
}

/**
 * The lines from the first that starts in `range`, on to the end of the file. One block ends just before the first
 * line that starts at or after `range.end`, where the caller may stop. Yields nothing if no line starts in the range.
 */
export async function* lineBlocks(file: TextFile, range: ByteRange): AsyncGenerator<LineBlock> {
  const { encoding } = file;
  const unit = encoding.unitBytes;
  const start = Math.max(file.start, Math.ceil(range.start / unit) * unit);
  if (start >= range.end) return;
  // The unit before the range tells whether a line starts right at it.
  let skipping = start > file.start;
  let offset = skipping ? start - unit : start;
  let buffer: Buffer = Buffer.allocUnsafe(0);
  let from = 0;
  let to = 0;
  /** How far past `from` no line break is left to find. */
  let searched = 0;

  for await (const chunk of file.read(offset, range.end)) {
    if (to + chunk.length > buffer.length) {
      const needed = to - from + chunk.length;
      const larger = 2 * needed > buffer.length ? Buffer.allocUnsafe(2 * needed) : buffer;
      to = buffer.copy(larger, 0, from, to);
      from = 0;
      buffer = larger;
    }
    buffer.set(chunk, to);
    to += chunk.length;

    for (;;) {
      const toRangeEnd = offset < range.end ? Math.ceil((range.end - offset) / unit) * unit : BLOCK_BYTES;
      const wanted = skipping ? unit : Math.min(BLOCK_BYTES, toRangeEnd);
      const next = nextLineStart(buffer, from + Math.max(wanted - unit, searched), to, encoding);
      if (next < 0) {
        searched = Math.max(0, Math.floor((to - from) / unit) - 1) * unit;
        if (skipping) {
          from += searched;
          offset += searched;
          searched = 0;
          if (offset >= range.end) return;
        } else if (searched - wanted > file.maxRecordBytes) {
          yield* decodeBlock(file, buffer.subarray(from, to), offset);
          return;
        }
        break;
      }
      if (!skipping) yield* decodeBlock(file, buffer.subarray(from, next), offset);
      offset += next - from;
      if (skipping && offset >= range.end) return;
      from = next;
      searched = 0;
      skipping = false;
    }
  }
  if (!skipping && from < to) yield* decodeBlock(file, buffer.subarray(from, to), offset);
}

async function* decodeBlock(file: TextFile, bytes: Buffer, offset: number): AsyncGenerator<LineBlock> {
  const { maxRecordBytes } = file;
  const whole =
    bytes.length > maxRecordBytes ? undefined : (file.encoding.decode(bytes) ?? (await decodeInDoubt(file, bytes)));
  if (whole !== undefined) {
    yield { offset, bytes, text: whole };
    return;
  }
  for (let from = 0; from < bytes.length; ) {
    const { encoding } = file;
    const line = firstLine(bytes.subarray(from), encoding);
    const place = { offset: offset + from, bytes: line };
    if (line.length - lineBreakBytes(line, encoding) > maxRecordBytes) {
      yield { ...place, text: encoding.decodeLossily(line.subarray(0, 1024)), fault: 'too-long' };
    } else {
      const text = encoding.decode(line) ?? (await decodeInDoubt(file, line));
      yield text === undefined
        ? { ...place, text: encoding.decodeLossily(line), fault: 'invalid' }
        : { ...place, text };
    }
    from += line.length;
  }
}

export async function decodeInDoubt(file: TextFile, bytes: Buffer): Promise<string | undefined> {
  await file.doubt();
  return file.encoding.decode(bytes);
}

function unitAt(bytes: Buffer, index: number, { unitBytes, bigEndian }: Encoding): number {
  if (unitBytes === 1) return bytes[index];
  return bigEndian ? bytes.readUIntBE(index, unitBytes) : bytes.readUIntLE(index, unitBytes);
}

/** Just past the first line break at or after `from`; -1 if the bytes end first, or with a CR that an LF may follow. */
function nextLineStart(bytes: Buffer, from: number, to: number, encoding: Encoding): number {
  const unit = encoding.unitBytes;
  for (let index = from; index + unit <= to; index += unit) {
    const code = unitAt(bytes, index, encoding);
    if (code === LF) return index + unit;
    if (code !== CR) continue;
    if (index + 2 * unit > to) return -1;
    return unitAt(bytes, index + unit, encoding) === LF ? index + 2 * unit : index + unit;
  }
  return -1;
}

function firstLine(bytes: Buffer, encoding: Encoding): Buffer {
  const next = nextLineStart(bytes, 0, bytes.length, encoding);
  return next < 0 ? bytes : bytes.subarray(0, next);
}

function lineBreakBytes(line: Buffer, encoding: Encoding): number {
  const unit = encoding.unitBytes;
  let end = line.length;
  for (const code of [LF, CR]) if (end >= unit && unitAt(line, end - unit, encoding) === code) end -= unit;
  return line.length - end;
}

/** The offset in the file of a block's line. */
export function offsetOfLine(block: LineBlock, index: number, encoding: Encoding): number {
  if (!block.found || block.found.line > index) block.found = { line: 0, from: 0 };
  const { found, bytes } = block;
  for (; found.line < index; found.line++) found.from = nextLineStart(bytes, found.from, bytes.length, encoding);
  return block.offset + found.from;
}

/** The offset in the file at which a block's line ends, before its line break. */
export function endOfLine(block: LineBlock, index: number, encoding: Encoding): number {
  const rest = block.bytes.subarray(offsetOfLine(block, index, encoding) - block.offset);
  const line = firstLine(rest, encoding);
  return endOf(block) - rest.length + line.length - lineBreakBytes(line, encoding);
}

export function endOf(block: LineBlock): number {
  return block.offset + block.bytes.length;
}

/** The lines of a block, without their line breaks. */
export function splitLines(text: string, lineBreak = /\r\n?|\n/): string[] {
  const lines = text.includes('\r') ? text.split(lineBreak) : text.split('\n');
  if (lines[lines.length - 1] === '') lines.pop();
  return lines;
}
