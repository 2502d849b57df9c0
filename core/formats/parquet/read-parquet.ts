import {
  type ColumnMetaData,
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from 'hyparquet';
import { assembleNested } from 'hyparquet/src/assemble.js';
import { getTreePath } from 'hyparquet/src/schema.js';
import { LambdaRddError } from '../../errors.js';
import type { ParquetSettings } from '../../protocol/files.js';
import { KIB } from '../../sizes.js';
import type { ByteRange } from '../../store/store.js';
import { type FileBatch, type InputFile, type Split, unreadable } from '../input-file.js';
import { openChunks } from './chunk-bytes.js';
import { pageDecompressors } from './codecs.js';
import { ColumnCursor } from './column-cursor.js';
import { type Finish, PARSERS, takeOver, UnfitValue } from './read-values.js';

const BATCH_ROWS = 1000;
const FOOTER_GUESS_BYTES = 64 * KIB;

interface Column {
  node: SchemaTree;
  finish: Finish | undefined;
}

/** The rows of the row groups whose middle lies in `split`. */
export async function* readParquet(
  file: InputFile,
  split: Split,
  settings: ParquetSettings,
): AsyncGenerator<FileBatch> {
  let place = '';
  try {
    const metadata = await readFooter(file);
    if (metadata.row_groups.length === 0) return;
    const schema = parquetSchema(metadata);
    const columns = selectColumns(file.name, schema, settings);
    const doneRows = split.from?.before ?? 0;
    let groupEnd = 0;
    let hasGroup = false;
    for (const [index, group] of metadata.row_groups.entries()) {
      let position = groupEnd;
      groupEnd += Number(group.num_rows);
      if (group.num_rows === 0n) continue;
      place = ` in row group ${index}`;
      const ranges = chunksOf(group).map(rangeOf);
      const middle = (ranges[0].start + ranges[ranges.length - 1].end) / 2;
      if (!(middle >= 0 && middle < file.sizeBytes)) throw new Error('it lies outside the file');
      if (middle < split.start || middle >= split.end) continue;
      hasGroup = true;
      if (groupEnd <= doneRows) continue;
      for await (const all of readGroup(file, schema, columns, group)) {
        const first = Math.max(position, doneRows);
        const rows = first > position ? all.slice(first - position) : all;
        position += all.length;
        const placeOf = (at: number) => ({ path: file.name, position: first + at });
        if (rows.length > 0) yield { rows, placeOf, next: { byteOffset: 0, before: position } };
      }
    }
    if (!hasGroup) file.uncut?.();
  } catch (error) {
    if (error instanceof LambdaRddError || (error as Error).name === 'AbortError') throw error;
    if (error instanceof UnfitValue) throw unreadable(file.name, `${error.message}.`);
    const why = place ? `it is damaged${place}, or uses what can't be read here` : 'it is not a whole Parquet file';
    throw unreadable(file.name, `${why} (${(error as Error).message}).`, error);
  }
}

function readFooter(file: InputFile): Promise<FileMetaData> {
  const slice = async (start: number, end = file.sizeBytes) => new Uint8Array(await file.get({ start, end })).buffer;
  return parquetMetadataAsync({ byteLength: file.sizeBytes, slice }, { initialFetchSize: FOOTER_GUESS_BYTES });
}

function selectColumns(fileName: string, schema: SchemaTree, settings: ParquetSettings): Column[] {
  const names = schema.children.map(child => child.element.name);
  return (settings.columns ?? names).map(name => {
    const node = schema.children[names.indexOf(name)];
    if (node) return { node, finish: takeOver(node, settings) };
    throw unreadable(fileName, `it has no column ${JSON.stringify(name)}, only: ${names.join(', ')}.`);
  });
}

function chunksOf(group: RowGroup): ColumnMetaData[] {
  return group.columns.map(({ meta_data, file_path }) => {
    if (!meta_data || file_path) throw new Error('a column is encrypted, or lies in another file');
    return meta_data;
  });
}

function rangeOf(chunk: ColumnMetaData): ByteRange {
  const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  return { start, end: start + Number(chunk.total_compressed_size) };
}

async function* readGroup(
  file: InputFile,
  schema: SchemaTree,
  columns: Column[],
  group: RowGroup,
): AsyncGenerator<unknown[]> {
  const names = columns.map(({ node }) => node.element.name);
  const chunks = chunksOf(group).filter(chunk => names.includes(chunk.path_in_schema[0]));
  const compressors = await pageDecompressors(new Set(chunks.map(chunk => chunk.codec)));
  const opened = await openChunks(file, chunks.map(rangeOf));
  const leaves = chunks.map(({ path_in_schema: pathInSchema, type, codec, num_values }, index) => {
    const schemaPath = getTreePath(schema, pathInSchema);
    const { element } = schemaPath[schemaPath.length - 1];
    const decoder = { pathInSchema, type, element, schemaPath, codec, parsers: PARSERS, compressors, utf8: false };
    return { path: pathInSchema, cursor: new ColumnCursor(opened[index], decoder, Number(num_values)) };
  });
  const leavesOf = names.map(name => leaves.filter(leaf => leaf.path[0] === name));
  // A copy has its shape at once, and an own `__proto__` is then assigned like any other field.
  const blank: Record<string, unknown> = Object.fromEntries(names.map(name => [name, null]));

  for (let left = Number(group.num_rows); left > 0; ) {
    await Promise.all(leaves.map(({ cursor }) => cursor.fill()));
    const count = leaves.reduce((least, { cursor }) => Math.min(least, cursor.ready), Math.min(BATCH_ROWS, left));
    const rows = Array.from({ length: count }, () => ({ ...blank }));
    columns.forEach(({ node, finish }, index) => {
      const name = names[index];
      const byPath = new Map(leavesOf[index].map(({ path, cursor }) => [path.join('.'), cursor.take(count)]));
      assembleNested(byPath, node, PARSERS);
      const values = byPath.get(name);
      if (values?.length !== count) throw new Error(`the column ${name} lacks values`);
      for (let row = 0; row < count; row++) rows[row][name] = finish ? finish(values[row]) : values[row];
    });
    left -= count;
    yield rows;
  }
}
