import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import type { ParquetWriteSettings } from '../../protocol/files.js';
import { MIB } from '../../sizes.js';
import { blockCompressor } from '../compression.js';
import type { FileSpan } from '../file-span.js';
import { schemaElements } from './write-schema.js';
import { rowChecker } from './write-values.js';

/** A row group waits in memory until it is whole, and encoding it takes several times as much. */
const MAX_GROUP_BYTES = 16 * MIB;
const CODECS = { snappy: 'SNAPPY', gzip: 'GZIP', zstd: 'ZSTD', none: 'UNCOMPRESSED' } as const;

export async function* writeParquet(
  batches: AsyncIterable<Iterable<unknown>>,
  { fields, compression, rowGroupRows }: ParquetWriteSettings,
  span: FileSpan,
): AsyncGenerator<Uint8Array> {
  const codec = CODECS[compression ?? 'none'];
  const compressors = compression && compression !== 'snappy' ? { [codec]: await blockCompressor(compression) } : {};
  const bytes = new ByteWriter();
  const writer = new ParquetWriter({ writer: bytes, schema: schemaElements(fields), codec, compressors });
  const drain = () => {
    const chunk = bytes.getBytes().slice();
    bytes.index = 0;
    return chunk;
  };

  if (!span.isFirst) {
    const { offset, groups } = span.state as { offset: number; groups: object };
    Object.assign(writer, groups);
    Object.assign(bytes, { offset, index: 0 });
  }

  const tally = { sizeBytes: 0, hasNegativeZero: false };
  const check = rowChecker(fields, tally);
  let rows: Record<string, unknown>[] = [];
  const writeGroup = async () => {
    // A dictionary would take -0 for 0.
    const encoding = tally.hasNegativeZero ? ('PLAIN' as const) : undefined;
    const columnData = fields.map(([name]) => ({ name, data: rows.map(row => row[name]), encoding }));
    const rowGroupSize = rows.length;
    rows = [];
    Object.assign(tally, { sizeBytes: 0, hasNegativeZero: false });
    await writer.write({ columnData, rowGroupSize });
    return drain();
  };

  for await (const batch of batches) {
    for (const row of batch) {
      rows.push(check(row));
      if (rows.length >= rowGroupRows || tally.sizeBytes >= MAX_GROUP_BYTES) yield await writeGroup();
    }
  }
  if (rows.length > 0) yield await writeGroup();
  const { row_groups, num_rows, pendingIndexes } = writer;
  if (span.isCut) span.state = { offset: bytes.offset, groups: { row_groups, num_rows, pendingIndexes } };
  else await writer.finish();
  yield drain();
}
