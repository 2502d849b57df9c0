import { crc32 } from 'node:zlib';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convert } from 'hyparquet/src/convert.js';
import { KIB, MIB } from '../../sizes.js';
import type { ChunkBytes } from './chunk-bytes.js';
import { isUnsigned32 } from './read-values.js';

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

  constructor(bytes: ChunkBytes, decoder: ColumnDecoder, valueCount: number) {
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
    return this.#rows.slice(this.#next - count, this.#next);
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
      const unfinished = this.#repeated ? this.#rows.slice(this.#next) : undefined;
      const { data = [] } = readPage(
        readerOf(page),
        header,
        this.#decoderFor(encoding),
        this.#dictionary,
        unfinished,
        0,
      );
      if (valueCount === undefined) {
        this.#dictionary = convert(data, this.#decoder);
        continue;
      }
      this.#valuesLeft -= valueCount;
      this.#rows = data;
      this.#next = 0;
    }
  }

  /** DuckDB writes an unsigned first value in 33 bits, and hyparquet's 32-bit decoder loses the top one. */
  #decoderFor(encoding: string | undefined): ColumnDecoder {
    const isWide = encoding === 'DELTA_BINARY_PACKED' && isUnsigned32(this.#decoder.element);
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
