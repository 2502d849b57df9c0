export type { FileHost } from './host.js';
export type { FileInput, InputPath } from './input.js';
export type { FileOutput } from './output.js';
export type { ParquetSchema, ParquetType } from './parquet-schema.js';
export type { FilePath } from './paths.js';
export type * from './read-options.js';
export * from './readers.js';
export * from './writers.js';
