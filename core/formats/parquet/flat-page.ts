// The tuned way through the pages that most data is in: those of a column that is not nested, with a dictionary.
import type { parquetHeader } from 'hyparquet/src/column.js';

type Header = ReturnType<typeof parquetHeader>;
type Decompress = (bytes: Uint8Array, sizeBytes: number) => Uint8Array;

/** Four bytes, read at any bit of the first, hold this many. */
const MOST_BITS = 24;

export function hasDictionaryIndexes({ data_page_header: v1, data_page_header_v2: v2 }: Header): boolean {
  return (v1 ?? v2)?.encoding.endsWith('_DICTIONARY') === true;
}

/** A value or null for each row. Nothing if the page is out of the ordinary or damaged: the general way then decides. */
export function readDictionaryPage(
  page: Uint8Array,
  header: Header,
  isOptional: boolean,
  dictionary: ArrayLike<unknown>,
  decompress: Decompress,
): unknown[] | undefined {
  const { data_page_header: v1, data_page_header_v2: v2, uncompressed_page_size: sizeBytes } = header;
  const count = (v1 ?? v2)?.num_values ?? 0;
  if (isOptional && v1?.definition_level_encoding === 'BIT_PACKED') return undefined;
  let [levels, data] = [page, page];
  if (v2) {
    const levelBytes = v2.repetition_levels_byte_length + v2.definition_levels_byte_length;
    levels = page.subarray(v2.repetition_levels_byte_length, levelBytes);
    data =
      v2.is_compressed === false
        ? page.subarray(levelBytes)
        : decompress(page.subarray(levelBytes), sizeBytes - levelBytes);
  } else {
    data = decompress(page, sizeBytes);
    const end = isOptional ? 4 + wordAt(data, 0) : 0;
    [levels, data] = [data.subarray(4, end), data.subarray(end)];
  }
  const present = isOptional ? readRuns(levels, 1, count) : undefined;
  if (isOptional && !present) return undefined;
  let valueCount = count;
  if (present) for (let at = 0; at < count; at++) valueCount -= present[at] ^ 1;
  const indexes = data[0] <= MOST_BITS ? readRuns(data.subarray(1), data[0], valueCount) : undefined;
  if (!indexes) return undefined;
  const values = new Array(count);
  for (let at = 0, next = 0; at < count; at++) {
    if (present && present[at] === 0) values[at] = null;
    else if (indexes[next] < dictionary.length) values[at] = dictionary[indexes[next++]];
    else return undefined;
  }
  return values;
}

/** Bytes past the end count as zero. */
const wordAt = (bytes: Uint8Array, at: number) =>
  (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;

/** Parquet's mix of repeated and bit-packed numbers. Nothing if the bytes end early. */
function readRuns(bytes: Uint8Array, bits: number, count: number): Int32Array | undefined {
  const numbers = new Int32Array(count);
  const mask = (1 << bits) - 1;
  for (let at = 0, done = 0; done < count; ) {
    let header = 0;
    for (let shift = 0, byte = 128; byte >= 128; shift += 7) {
      if (at >= bytes.length || shift > 21) return undefined;
      byte = bytes[at++];
      header |= (byte & 127) << shift;
    }
    const length = header & 1 ? (header >> 1) * 8 : header >> 1;
    const end = Math.min(count, done + length);
    const usedBytes = header & 1 ? Math.ceil(((end - done) * bits) / 8) : (bits + 7) >> 3;
    if (at + usedBytes > bytes.length) return undefined;
    if (header & 1) {
      for (let held = 0, heldBits = 0; done < end; done++) {
        for (; heldBits < bits; heldBits += 8) held |= bytes[at++] << heldBits;
        numbers[done] = held & mask;
        held >>>= bits;
        heldBits -= bits;
      }
    } else {
      let value = 0;
      for (let byte = 0; byte < usedBytes; byte++) value |= bytes[at++] << (8 * byte);
      if (value > mask) return undefined;
      numbers.fill(value, done, end);
      done = end;
    }
  }
  return numbers;
}
