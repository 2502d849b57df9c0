import { LambdaRddError } from '../errors.js';
import { HEADER_BYTES, MAX_FRAME_BYTES } from './frame.js';
import * as Tag from './tags.js';

/** What `Buffer.write` calls once it has checked its arguments, which takes as long again. */
type Latin1Buffer = Buffer & { latin1Write(text: string, offset: number, length: number): number };

const NOTHING = Buffer.alloc(0);
const NO_VIEW = new DataView(NOTHING.buffer);
const FIRST_CAPACITY_BYTES = 256;
/** Up to here a loop beats a call into C++. */
const LOOP_CHARS = 24;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** The growing bytes of one frame, and how numbers and strings are spelt in them. */
export class ByteWriter {
  bytes: Buffer = NOTHING;
  view: DataView = NO_VIEW;
  position = HEADER_BYTES;

  /** Makes room for that many more bytes. */
  reserve(sizeBytes: number): void {
    if (this.position + sizeBytes > this.bytes.length) this.grow(this.position + sizeBytes);
  }

  private grow(neededBytes: number): void {
    if (neededBytes > MAX_FRAME_BYTES) {
      throw new LambdaRddError('BAD_RECORD', 'A record is larger than 2 GiB. Split it into several rows.');
    }
    const capacity = Math.max(neededBytes + 64, this.bytes.length * 2, FIRST_CAPACITY_BYTES);
    const bytes = Buffer.allocUnsafe(Math.min(capacity, MAX_FRAME_BYTES));
    this.bytes.copy(bytes, 0, 0, this.position);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Gives away what was written, and starts afresh. */
  take(): Buffer {
    this.reserve(0);
    const written = this.bytes.subarray(0, this.position);
    // Frames are cached by their length, so one must not hold on to much more than that.
    const isSnug = this.position > this.bytes.length * 0.875;
    this.position = HEADER_BYTES;
    if (isSnug || this.bytes.length > 2 ** 20) {
      this.bytes = NOTHING;
      this.view = NO_VIEW;
    }
    return isSnug ? written : Buffer.from(written);
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.position++] = value;
  }

  /** A count or an index: seven bits a byte, the lowest first. */
  size(value: number): void {
    this.reserve(5);
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.bytes[this.position++] = (rest & 0x7f) | 0x80;
    this.bytes[this.position++] = rest;
  }

  double(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.position, value, true);
    this.position += 8;
  }

  raw(source: Uint8Array): void {
    this.size(source.length);
    this.reserve(source.length);
    this.bytes.set(source, this.position);
    this.position += source.length;
  }

  number(value: number): void {
    this.reserve(9);
    const { bytes, position } = this;
    if ((value | 0) !== value || Object.is(value, -0)) {
      bytes[position] = Tag.DOUBLE;
      this.view.setFloat64(position + 1, value, true);
      this.position = position + 9;
    } else if (value >= 0 && value < Tag.SMALL_INT_END) {
      bytes[position] = value;
      this.position = position + 1;
    } else if (value >= 0 && value <= 0xffff) {
      bytes[position] = Tag.UINT16;
      this.view.setUint16(position + 1, value, true);
      this.position = position + 3;
    } else {
      bytes[position] = Tag.INT32;
      this.view.setInt32(position + 1, value, true);
      this.position = position + 5;
    }
  }

  string(text: string): void {
    const { length } = text;
    if (length <= LOOP_CHARS) {
      this.reserve(length + 1);
      const { bytes } = this;
      const start = this.position + 1;
      let bits = 0;
      for (let i = 0; i < length; i++) {
        const code = text.charCodeAt(i);
        bits |= code;
        bytes[start + i] = code;
      }
      if (bits <= 0xff) {
        bytes[start - 1] = Tag.SHORT_STRING + length;
        this.position = start + length;
        return;
      }
    }
    this.longString(text);
  }

  private longString(text: string): void {
    // V8 answers this at once for a string that it stores as one byte a character.
    if (!BEYOND_LATIN1.test(text)) {
      if (text.length < 0x80) this.byte(Tag.SHORT_STRING + text.length);
      else this.tagAndSize(Tag.LATIN1, text.length);
      this.reserve(text.length);
      this.position += (this.bytes as Latin1Buffer).latin1Write(text, this.position, text.length);
    } else if (LONE_SURROGATE.test(text)) {
      this.tagAndSize(Tag.UTF16, text.length * 2);
      this.text(text, text.length * 2, 'utf16le');
    } else {
      const sizeBytes = Buffer.byteLength(text);
      this.tagAndSize(Tag.UTF8, sizeBytes);
      this.text(text, sizeBytes, 'utf8');
    }
  }

  private text(text: string, sizeBytes: number, encoding: BufferEncoding): void {
    this.reserve(sizeBytes);
    this.position += this.bytes.write(text, this.position, sizeBytes, encoding);
  }

  tagAndSize(tag: number, size: number): void {
    this.byte(tag);
    this.size(size);
  }
}
