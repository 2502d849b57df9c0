import {
  type ColumnMetaData,
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type RowGroup,
  type SchemaElement,
  type SchemaTree,
} from 'hyparquet';
import { assembleNested } from 'hyparquet/src/assemble.js';
import { getTreePath } from 'hyparquet/src/schema.js';
import { asBuffer } from '../../codec/frame.js';
import { LambdaRddError } from '../../errors.js';
import type { ParquetSettings } from '../../protocol/files.js';
import { KIB } from '../../sizes.js';
import type { ByteRange } from '../../store/store.js';
import { foreignFormatOf } from '../foreign.js';
import { damaged, type FileBatch, type InputFile, type Split, unreadable } from '../input-file.js';
import { meets } from '../where.js';
import { openChunks } from './chunk-bytes.js';
import { pageDecompressors } from './codecs.js';
import { ColumnCursor } from './column-cursor.js';
import { type Finish, PARSERS, takeOver, UnfitValue } from './read-values.js';
import { FOOTER_PARSERS, rulesOut } from './statistics.js';

const BATCH_ROWS = 1000;
const FOOTER_GUESS_BYTES = 64 * KIB;

interface Column {
  node: SchemaTree;
  /** As the file has it, before `takeOver`. */
  element: SchemaElement;
  finish: Finish | undefined;
}

/** The columns to decode, and a row with every wanted name, in which those that the file lacks have their values. */
interface Picked {
  columns: Column[];
  blank: Record<string, unknown>;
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
    const picked = pickColumns(file, schema, settings);
    const decimals = picked.columns
      .filter(({ element }) => kindOf(element) === 'DECIMAL')
      .map(({ element }) => element.name);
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
      if (groupEnd <= doneRows || isRuledOut(group, picked, settings)) continue;
      for await (const all of readGroup(file, schema, picked, group)) {
        const first = Math.max(position, doneRows);
        const rows = first > position ? all.slice(first - position) : all;
        position += all.length;
        const placeOf = (at: number) => ({ path: file.name, position: first + at });
        if (rows.length > 0) yield { rows, placeOf, decimals, next: { byteOffset: 0, before: position } };
      }
    }
    if (!hasGroup) file.uncut?.();
  } catch (error) {
    if (error instanceof LambdaRddError || (error as Error).name === 'AbortError') throw error;
    if (error instanceof UnfitValue) throw unreadable(file.name, `${error.message}.`);
    const why = place ? `it is damaged${place}, or uses what can't be read here` : 'it is not a whole Parquet file';
    const head = place || file.sizeBytes === 0 ? undefined : asBuffer(await file.get({ start: 0, end: 512 }));
    const foreign = head && !head.toString('latin1').startsWith('PAR') && foreignFormatOf(file.name, head);
    const detail = file.sizeBytes === 0 ? 'it is empty' : (error as Error).message;
    throw damaged(file.name, foreign || `${why} (${detail}).`, error);
  }
}

/** None for a file with no rows, whose columns may be made up. */
export async function columnNamesOf(file: InputFile): Promise<string[]> {
  const metadata = await readFooter(file);
  return metadata.row_groups.length === 0 ? [] : parquetSchema(metadata).children.map(child => child.element.name);
}

function readFooter(file: InputFile): Promise<FileMetaData> {
  const slice = async (start: number, end = file.sizeBytes) => new Uint8Array(await file.get({ start, end })).buffer;
  return parquetMetadataAsync(
    { byteLength: file.sizeBytes, slice },
    { initialFetchSize: FOOTER_GUESS_BYTES, parsers: FOOTER_PARSERS },
  );
}

function pickColumns(file: InputFile, schema: SchemaTree, settings: ParquetSettings): Picked {
  const { given, isOneOfMany, where = [] } = settings;
  const names = schema.children.map(child => child.element.name);
  const wanted = [...new Set([...(settings.columns ?? names), ...where.map(({ column }) => column)])];
  const columns = wanted.flatMap(name => {
    const node = schema.children[names.indexOf(name)];
    if (!node && (isOneOfMany || given?.has(name))) return [];
    if (!node) throw unreadable(file.name, `it has no column ${JSON.stringify(name)}, only: ${names.join(', ')}.`);
    const column = { node, element: { ...node.element }, finish: takeOver(node, settings) };
    const value = isOneOfMany && typeNameOf(column, settings);
    if (value) file.remark?.({ kind: 'type', topic: name, value, path: file.name });
    numberPaths(node, []);
    return column;
  });
  // A copy has its shape at once, and an own `__proto__` is then assigned like any other field.
  return { columns, blank: Object.fromEntries(wanted.map(name => [name, given?.get(name)?.value ?? null])) };
}

/** hyparquet joins paths with dots, so that a field `a.b` would meet the field `b` of `a`. */
function numberPaths(node: SchemaTree, path: string[]): void {
  node.path = ['', ...path];
  for (const [index, child] of node.children.entries()) numberPaths(child, [...path, String(index)]);
}

const kindOf = (element: SchemaElement) => element.logical_type?.type ?? element.converted_type;

/** What a row holds for a plain column, where files that differ in it would give keys that differ. */
function typeNameOf({ element }: Column, { int64, decimals }: ParquetSettings): string | undefined {
  const kind = kindOf(element) ?? '';
  if (kind === 'DECIMAL') return decimals === 'number' ? 'number' : 'decimal text';
  if (element.type === 'INT96' || /^(DATE|TIMESTAMP)/.test(kind)) return 'time';
  if (element.type === 'INT64') return int64 === 'number' ? 'number' : 'bigint';
  if (/^(STRING|UTF8)$/.test(kind)) return 'string';
  return kind !== 'NULL' && /^(INT32|FLOAT|DOUBLE)$/.test(element.type ?? '') ? 'number' : undefined;
}

function isRuledOut(group: RowGroup, { columns }: Picked, { where = [], timestamps }: ParquetSettings): boolean {
  return where.some(condition => {
    const { element } = columns.find(each => each.element.name === condition.column) ?? {};
    if (!element) return !meets(null, condition, 'plain');
    const chunk = chunksOf(group).find(({ path_in_schema: path }) => path.length === 1 && path[0] === element.name);
    const isAsStored =
      element.repetition_type !== 'REPEATED' && !(timestamps === 'nanos' && kindOf(element)?.startsWith('TIMESTAMP'));
    return chunk !== undefined && isAsStored && rulesOut(chunk, element, condition);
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
  { columns, blank }: Picked,
  group: RowGroup,
): AsyncGenerator<unknown[]> {
  const names = columns.map(({ node }) => node.element.name);
  const chunks = chunksOf(group).filter(chunk => names.includes(chunk.path_in_schema[0]));
  const compressors = await pageDecompressors(new Set(chunks.map(chunk => chunk.codec)));
  const opened = await openChunks(file, chunks.map(rangeOf));
  const leaves = chunks.map(({ path_in_schema: pathInSchema, codec, num_values }, index) => {
    const schemaPath = getTreePath(schema, pathInSchema);
    const { element, path } = schemaPath[schemaPath.length - 1];
    const type = element.type as ColumnMetaData['type'];
    const decoder = { pathInSchema, type, element, schemaPath, codec, parsers: PARSERS, compressors, utf8: false };
    return { name: pathInSchema[0], path, cursor: new ColumnCursor(opened[index], decoder, Number(num_values)) };
  });
  const leavesOf = names.map(name => leaves.filter(leaf => leaf.name === name));

  for (let left = Number(group.num_rows); left > 0; ) {
    await Promise.all(leaves.map(({ cursor }) => cursor.fill()));
    const count = leaves.reduce((least, { cursor }) => Math.min(least, cursor.ready), Math.min(BATCH_ROWS, left));
    const rows = Array.from({ length: count }, () => ({ ...blank }));
    columns.forEach(({ node, finish }, index) => {
      const name = names[index];
      const byPath = new Map(leavesOf[index].map(({ path, cursor }) => [path.join('.'), cursor.take(count)]));
      assembleNested(byPath, node, PARSERS);
      const values = byPath.get('');
      if (values?.length !== count) throw new Error(`the column ${name} lacks values`);
      for (let row = 0; row < count; row++) rows[row][name] = finish ? finish(values[row]) : values[row];
    });
    left -= count;
    yield rows;
  }
}
