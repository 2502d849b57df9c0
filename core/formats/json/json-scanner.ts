import type { TextFile } from '../text/text-file.js';

const [LF, CR, QUOTE, BACKSLASH] = [10, 13, 34, 92];
/** Enough of a value that is too long for an error to show. */
const SHOWN_BYTES = 1024;

/** The bytes of one value, whose brackets and quotes match if it is `whole`. Nothing else about it has been checked. */
export interface Scanned {
  bytes: Buffer;
  byteOffset: number;
  linesBefore: number;
  state: 'whole' | 'cut-short' | 'too-long';
}

/** Finds where JSON values end, in a file of any size. It holds one value at a time. */
export class JsonScanner {
  linesBefore = 0;
  readonly #file: TextFile;
  readonly #chunks: AsyncIterator<Uint8Array>;
  #buffer: Buffer = Buffer.alloc(0);
  #at = 0;
  #end = 0;
  /** Of the buffer's first byte in the file. */
  #base: number;

  constructor(file: TextFile) {
    this.#file = file;
    this.#base = file.start;
    this.#chunks = file.read(file.start, file.split.end)[Symbol.asyncIterator]();
  }

  get byteOffset(): number {
    return this.#base + this.#at;
  }

  /** The next character that is no white space, which stays unread. Empty at the end of the file. */
  async peek(): Promise<string> {
    const { unitBytes } = this.#file.encoding;
    do {
      for (; this.#at + unitBytes <= this.#end; this.#at += unitBytes) {
        const code = this.#codeAt(this.#at);
        if (code === LF) this.linesBefore++;
        else if (code !== 32 && code !== 9 && code !== CR) return String.fromCharCode(code);
      }
    } while (await this.#fetch(this.#at));
    return '';
  }

  /** Reads the next character, if it is this one. */
  async takes(char: string): Promise<boolean> {
    const isNext = (await this.peek()) === char;
    if (isNext) this.#at += this.#file.encoding.unitBytes;
    return isNext;
  }

  /** Reads the value that `peek` has found. Its bytes are valid until the next call. */
  async value({ keeps = true, endsAtLine = false } = {}): Promise<Scanned> {
    const { maxRecordBytes, encoding } = this.#file;
    const unit = encoding.unitBytes;
    const { byteOffset, linesBefore } = this;
    const ended = (state: Scanned['state']): Scanned => {
      const start = keeps ? byteOffset - this.#base : this.#at;
      const isLong = this.#at - start > maxRecordBytes;
      const bytes = this.#buffer.subarray(start, isLong ? Math.min(this.#at, start + SHOWN_BYTES) : this.#at);
      return { bytes, byteOffset, linesBefore, state: isLong ? 'too-long' : state };
    };
    const isScalar = !'"[{'.includes(String.fromCharCode(this.#codeAt(this.#at)));
    let [depth, inString, isEscaped] = [0, false, false];
    do {
      const [buffer, last] = [this.#buffer, this.#end - unit];
      let at = this.#at;
      let state: Scanned['state'] | undefined;
      for (; at <= last && !state; at += unit) {
        const code = unit === 1 ? buffer[at] : this.#codeAt(at);
        if (isScalar) {
          if (!endsScalar(code) || this.#base + at === byteOffset) continue;
          state = 'whole';
          at -= unit;
        } else if (code === LF) {
          this.linesBefore++;
          if (endsAtLine) state = 'cut-short';
        } else if (isEscaped) isEscaped = false;
        else if (code === QUOTE) {
          inString = !inString;
          if (!inString && depth === 0) state = 'whole';
        } else if (inString) isEscaped = code === BACKSLASH;
        else if (code === 91 || code === 123) depth++;
        else if ((code === 93 || code === 125) && --depth === 0) state = 'whole';
      }
      this.#at = at;
      if (state) return ended(state);
      if (keeps && this.byteOffset - byteOffset > maxRecordBytes) return ended('too-long');
    } while (await this.#fetch(keeps ? byteOffset - this.#base : this.#at));
    return ended(isScalar ? 'whole' : 'cut-short');
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  #codeAt(index: number): number {
    const { unitBytes, bigEndian } = this.#file.encoding;
    return bigEndian ? this.#buffer.readUIntBE(index, unitBytes) : this.#buffer.readUIntLE(index, unitBytes);
  }

  /** Adds the next chunk, and may drop what lies before `keepFrom`. */
  async #fetch(keepFrom: number): Promise<boolean> {
    const { done, value: chunk } = await this.#chunks.next();
    if (done) return false;
    if (this.#end + chunk.length > this.#buffer.length) {
      const needed = this.#end - keepFrom + chunk.length;
      const larger = 2 * needed > this.#buffer.length ? Buffer.allocUnsafe(2 * needed) : this.#buffer;
      this.#end = this.#buffer.copy(larger, 0, keepFrom, this.#end);
      this.#buffer = larger;
      this.#at -= keepFrom;
      this.#base += keepFrom;
    }
    this.#buffer.set(chunk, this.#end);
    this.#end += chunk.length;
    return true;
  }
}

const endsScalar = (code: number) => code <= 32 || ',:"[]{}'.includes(String.fromCharCode(code));
