import { crc32 } from 'node:zlib';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convert } from 'hyparquet/src/convert.js';
import { decompressPage } from 'hyparquet/src/datapage.js';
import { KIB, MIB } from '../../sizes.js';
import type { ChunkBytes } from './chunk-bytes.js';
import { hasDictionaryIndexes, readDictionaryPage } from './flat-page.js';
import { type Finish, unsigned32 } from './read-values.js';

type ColumnDecoder = Parameters<typeof convert>[1];
type Values = ReturnType<typeof convert>;

const USUAL_HEADER_BYTES = 8 * KIB;
const MAX_HEADER_BYTES = 64 * MIB;

/**
 * Reads one leaf column of a row group, a page at a time. hyparquet's own readers decode a whole row group, and one
 * of Spark's 128 MB would fill gigabytes.
 */
export class ColumnCursor {
  readonly #bytes: ChunkBytes;
  readonly #decoder: ColumnDecoder;
  readonly #repeated: boolean;
  #valuesLeft: number;
  #dictionary: Values | undefined;
  /** An entry for each row, nested as deep as the column is. */
  #rows: Values = [];
  #next = 0;
  /** Whether the values of this page came from a dictionary that was finished already. */
  #isFinished = false;
  #finishedDictionary: Values | undefined;

  /** With `flat`, the column is not nested, and its values come finished. */
  constructor(
    bytes: ChunkBytes,
    decoder: ColumnDecoder,
    valueCount: number,
    private readonly flat?: { finish: Finish | undefined },
  ) {
    this.#bytes = bytes;
    this.#decoder = decoder;
    this.#valuesLeft = valueCount;
    this.#repeated = decoder.schemaPath.slice(1).some(({ element }) => element.repetition_type === 'REPEATED');
  }

  /** How many whole rows can be taken. A list may run on into the next page. */
  get ready(): number {
    return this.#rows.length - this.#next - (this.#repeated && this.#valuesLeft > 0 ? 1 : 0);
  }

  take(count: number): Values {
    this.#next += count;
    const values = this.#rows.slice(this.#next - count, this.#next);
    const finish = this.#isFinished ? undefined : this.flat?.finish;
    if (!finish) return values;
    const finished = new Array(count);
    for (let at = 0; at < count; at++) finished[at] = finish(values[at]);
    return finished;
  }

  /** Reads on until a row is ready. */
  async fill(): Promise<void> {
    while (this.ready <= 0) {
      if (this.#bytes.leftBytes === 0) throw new Error(`the column ${this.#decoder.pathInSchema.join('.')} ends early`);
      const header = await this.#readHeader();
      await this.#bytes.need(header.compressed_page_size);
      const page = this.#bytes.take(header.compressed_page_size);
      if (page.length !== header.compressed_page_size) throw new Error('a page runs past the end of its column');
      if (header.crc !== undefined && crc32(page) !== header.crc >>> 0) throw new Error("a page's checksum is wrong");

      const { num_values: valueCount, encoding } = header.data_page_header ?? header.data_page_header_v2 ?? {};
      if (valueCount === 0 || header.type === 'INDEX_PAGE') continue;
      const quick = valueCount !== undefined && this.#readQuickly(page, header);
      const unfinished = this.#repeated ? this.#rows.slice(this.#next) : undefined;
      const data =
        quick ||
        (readPage(readerOf(page), header, this.#decoderFor(encoding), this.#dictionary, unfinished, 0).data ?? []);
      this.#isFinished = Boolean(quick) && this.#finishedDictionary !== undefined;
      if (valueCount === undefined) {
        this.#dictionary = convert(data, this.#decoder);
        const finish = this.flat?.finish;
        this.#finishedDictionary = finish?.isPure ? Array.from(this.#dictionary as unknown[], finish) : undefined;
        continue;
      }
      this.#valuesLeft -= valueCount;
      this.#rows = data;
      this.#next = 0;
    }
  }

  #readQuickly(page: Uint8Array, header: ReturnType<typeof parquetHeader>): unknown[] | undefined {
    const { codec, compressors, element } = this.#decoder;
    const dictionary = this.#finishedDictionary ?? this.#dictionary;
    if (!this.flat || !dictionary || !hasDictionaryIndexes(header)) return undefined;
    const decompress = (bytes: Uint8Array, sizeBytes: number) => decompressPage(bytes, sizeBytes, codec, compressors);
    return readDictionaryPage(page, header, element.repetition_type !== 'REQUIRED', dictionary, decompress);
  }

  /** DuckDB writes an unsigned first value in 33 bits, and hyparquet's 32-bit decoder loses the top one. */
  #decoderFor(encoding: string | undefined): ColumnDecoder {
    const isWide = encoding === 'DELTA_BINARY_PACKED' && unsigned32.has(this.#decoder.element);
    return isWide ? { ...this.#decoder, type: 'INT64' } : this.#decoder;
  }

  /** A header doesn't say how long it is, and its statistics may hold long values. */
  async #readHeader(): Promise<ReturnType<typeof parquetHeader>> {
    for (let sizeBytes = USUAL_HEADER_BYTES; ; sizeBytes *= 8) {
      await this.#bytes.need(sizeBytes);
      const reader = readerOf(this.#bytes.window);
      try {
        const header = parquetHeader(reader);
        this.#bytes.take(reader.offset);
        return header;
      } catch (error) {
        if (sizeBytes >= Math.min(this.#bytes.leftBytes, MAX_HEADER_BYTES)) throw error;
      }
    }
  }
}

function readerOf(bytes: Uint8Array) {
  return { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
}
