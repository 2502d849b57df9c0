import type { ColumnMetaData, RowGroup, SchemaElement, SchemaTree } from 'hyparquet';
import { assembleNested } from 'hyparquet/src/assemble.js';
import { getTreePath } from 'hyparquet/src/schema.js';
import type { ByteRange } from '../../store/store.js';
import { compiled, isCompiled, literalOf } from '../compiled.js';
import type { InputFile } from '../input-file.js';
import { openChunks } from './chunk-bytes.js';
import { pageDecompressors } from './codecs.js';
import { ColumnCursor } from './column-cursor.js';
import { type Finish, PARSERS } from './read-values.js';

const BATCH_ROWS = 1000;

export interface PickedColumn {
  node: SchemaTree;
  /** As the file has it, before `takeOver`. */
  element: SchemaElement;
  finish: Finish | undefined;
}

/** The columns to decode, and a row with every wanted name, in which those that the file lacks have their values. */
export interface Picked {
  columns: PickedColumn[];
  blank: Record<string, unknown>;
}

export function chunksOf(group: RowGroup): ColumnMetaData[] {
  return group.columns.map(({ meta_data, file_path }) => {
    if (!meta_data || file_path) throw new Error('a column is encrypted, or lies in another file');
    return meta_data;
  });
}

export function rangeOf(chunk: ColumnMetaData): ByteRange {
  const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  return { start, end: start + Number(chunk.total_compressed_size) };
}

export async function* readGroup(
  file: InputFile,
  schema: SchemaTree,
  { columns, blank }: Picked,
  group: RowGroup,
): AsyncGenerator<unknown[]> {
  const names = columns.map(({ node }) => node.element.name);
  const chunks = chunksOf(group).filter(chunk => names.includes(chunk.path_in_schema[0]));
  const compressors = await pageDecompressors(new Set(chunks.map(chunk => chunk.codec)));
  const opened = await openChunks(file, chunks.map(rangeOf));
  const isTuned = isCompiled(Object.keys(blank).length);
  const flats = columns.map(({ node, finish }) =>
    isTuned && node.children.length === 0 && node.element.repetition_type !== 'REPEATED' ? { finish } : undefined,
  );
  const leaves = chunks.map(({ path_in_schema: pathInSchema, codec, num_values }, index) => {
    const schemaPath = getTreePath(schema, pathInSchema);
    const { element, path } = schemaPath[schemaPath.length - 1];
    const type = element.type as ColumnMetaData['type'];
    const decoder = { pathInSchema, type, element, schemaPath, codec, parsers: PARSERS, compressors, utf8: false };
    const [name] = pathInSchema;
    return {
      name,
      path,
      cursor: new ColumnCursor(opened[index], decoder, Number(num_values), flats[names.indexOf(name)]),
    };
  });
  const leavesOf = names.map(name => leaves.filter(leaf => leaf.name === name));
  const makeRows = isTuned ? compiledRows(names, blank) : plainRows(names, blank);

  for (let left = Number(group.num_rows); left > 0; ) {
    await Promise.all(leaves.map(({ cursor }) => cursor.fill()));
    const count = leaves.reduce((least, { cursor }) => Math.min(least, cursor.ready), Math.min(BATCH_ROWS, left));
    const values = columns.map(({ node, finish }, index) => {
      const byPath = new Map(leavesOf[index].map(({ path, cursor }) => [path.join('.'), cursor.take(count)]));
      assembleNested(byPath, node, PARSERS);
      const own = byPath.get('') as unknown[] | undefined;
      if (own?.length !== count) throw new Error(`the column ${names[index]} lacks values`);
      return finish && !flats[index] ? Array.from(own, finish) : own;
    });
    left -= count;
    yield makeRows(count, values);
  }
}

/** `values` has an array for each of the names. */
type MakeRows = (count: number, values: unknown[][]) => unknown[];

function plainRows(names: string[], blank: Picked['blank']): MakeRows {
  return (count, values) =>
    Array.from({ length: count }, (_, at) => {
      const row = { ...blank };
      for (let index = 0; index < names.length; index++) row[names[index]] = values[index][at];
      return row;
    });
}

function compiledRows(names: string[], blank: Picked['blank']): MakeRows {
  const fields = Object.keys(blank).map((name, index): [string, string] => [
    name,
    names.includes(name) ? `column${names.indexOf(name)}[at]` : `given[${index}]`,
  ]);
  const source = `(count, [${names.map((_, index) => `column${index}`)}]) => {
    const rows = [];
    for (let at = 0; at < count; at++) rows.push(${literalOf(fields)});
    return rows;
  }`;
  return compiled(source, { given: Object.values(blank) });
}
