import { isRecord } from '../../core/formats/record-fields.js';
import { brief } from '../../core/formats/unwritable.js';
import type { ParquetField, ParquetShape } from '../../core/protocol/files.js';
import { invalid } from '../check-options.js';

/** The type of a Parquet column: a name, `[element]` for a list, `['map', key, value]`, or an object for a struct. */
export type ParquetType =
  | 'string'
  | 'boolean'
  | 'int32'
  | 'int64'
  | 'float'
  | 'double'
  | 'bytes'
  | 'date'
  | 'timestamp'
  | `decimal(${number},${number})`
  | readonly [ParquetType]
  | readonly ['map', ParquetType, ParquetType]
  | ParquetSchema;

/** The columns of a Parquet file, in order. Every value may be null. */
export interface ParquetSchema {
  readonly [name: string]: ParquetType;
}

const PRIMITIVES = ['string', 'boolean', 'int32', 'int64', 'float', 'double', 'bytes', 'date', 'timestamp'] as const;
const MAX_PRECISION = 38;
const MAX_DEPTH = 50;

export function declaredFields(schema: Record<string, unknown>, path = 'schema'): ParquetField[] {
  const fields = Object.entries(schema).map(([name, type]): ParquetField => [name, declared(type, `${path}.${name}`)]);
  if (fields.length === 0) throw invalid(`saveAsParquet() can't store ${path}, since it has no fields.`);
  return fields;
}

function declared(type: unknown, path: string): ParquetShape {
  const kind = PRIMITIVES.find(name => name === type);
  if (kind) return { kind };
  const [, precision, scale] = (typeof type === 'string' && /^decimal\((\d+), ?(\d+)\)$/.exec(type)) || [];
  if (Number(precision) >= Math.max(1, Number(scale)) && Number(precision) <= MAX_PRECISION) {
    return { kind: 'decimal', precision: Number(precision), scale: Number(scale) };
  }
  if (isRecord(type)) return { kind: 'struct', fields: declaredFields(type, path) };
  if (Array.isArray(type) && type.length === 1) return { kind: 'list', element: declared(type[0], `${path}[0]`) };
  if (Array.isArray(type) && type.length === 3 && type[0] === 'map') {
    return { kind: 'map', key: declared(type[1], `${path}[1]`), value: declared(type[2], `${path}[2]`) };
  }
  throw invalid(
    `In saveAsParquet(), ${path} is ${brief(type)}. A type is one of ${PRIMITIVES.join(', ')}, ` +
      `decimal(precision,scale) with up to ${MAX_PRECISION} digits, [element], ['map', key, value] or an object.`,
  );
}

/** The columns that the first rows call for. A number is a double, since a later one may have a fraction. */
export function inferredFields(rows: unknown[]): ParquetField[] {
  // DuckDB refuses a file with no column.
  if (rows.length === 0) return [['_empty', { kind: 'string' }]];
  const stray = rows.findIndex(row => !isRecord(row));
  if (stray >= 0) {
    throw invalid(`saveAsParquet() needs rows that are objects, but got ${brief(rows[stray])}. Use map() first.`);
  }
  return fieldsOf(rows as Record<string, unknown>[], 'row', 0);
}

function fieldsOf(records: Record<string, unknown>[], path: string, depth: number): ParquetField[] {
  const valuesByName = new Map<string, unknown[]>();
  for (const [name, value] of records.flatMap(record => Object.entries(record))) {
    if (!valuesByName.has(name)) valuesByName.set(name, []);
    valuesByName.get(name)?.push(value);
  }
  if (valuesByName.size === 0) throw cantInfer(path, 'it has no fields');
  return [...valuesByName].map(([name, values]) => [name, inferred(values, `${path}.${name}`, depth + 1)]);
}

function inferred(all: unknown[], path: string, depth: number): ParquetShape {
  if (depth > MAX_DEPTH) throw cantInfer(path.slice(0, 60), 'it nests without end');
  const values = all.filter(value => value !== null && value !== undefined);
  const kind = values.length > 0 ? kindOf(values[0]) : 'string';
  const other = values.find(value => kindOf(value) !== kind);
  if (!kind) throw cantInfer(path, `Parquet has no type for ${brief(values[0])}`);
  if (other !== undefined) throw cantInfer(path, `it holds both ${brief(values[0])} and ${brief(other)}`);

  if (kind === 'struct') return { kind, fields: fieldsOf(values as Record<string, unknown>[], path, depth) };
  if (kind === 'list') return { kind, element: inferred(values.flat(), `${path}[]`, depth + 1) };
  if (kind !== 'map') return { kind };
  const entries = (values as Map<unknown, unknown>[]).flatMap(map => [...map]);
  const [key, value] = [0, 1].map(side =>
    inferred(
      entries.map(entry => entry[side]),
      `${path}[]`,
      depth + 1,
    ),
  );
  return { kind, key, value };
}

function kindOf(value: unknown) {
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'number') return 'double';
  if (typeof value === 'bigint') return 'int64';
  if (value instanceof Date) return 'timestamp';
  if (value instanceof Uint8Array) return 'bytes';
  if (value instanceof Map) return 'map';
  if (Array.isArray(value)) return 'list';
  return isRecord(value) ? 'struct' : undefined;
}

function cantInfer(path: string, why: string): Error {
  return invalid(`saveAsParquet() can't choose a type for ${path}: ${why}. Use map() first, or pass a { schema }.`);
}
