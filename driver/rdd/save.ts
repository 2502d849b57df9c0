import { CallSite } from '../call-site.js';
import {
  csvOutput,
  type FileOutput,
  type FilePath,
  jsonLinesOutput,
  objectOutput,
  parquetOutput,
  type SaveCsvOptions,
  type SaveOptions,
  type SaveParquetOptions,
  textOutput,
} from '../files/index.js';
import type { Node } from '../lineage/node.js';
import type { Context } from './context.js';
import { run, type Self } from './method-parts.js';

/** The actions that write files: `part-00000`… and then `_SUCCESS`, all or nothing. */
export abstract class SaveActions {
  /** @internal */
  declare readonly node: Node;
  /** @internal */
  declare readonly context: Context;

  /** Writes each row as a line. */
  async saveAsTextFile(path: FilePath, options: SaveOptions = {}): Promise<void> {
    await save(this, new CallSite('saveAsTextFile'), textOutput(path, options), options);
  }

  /** Writes each row as a line of JSON. A bigint keeps its digits; what JSON can't hold, such as NaN, is refused. */
  async saveAsJsonLines(path: FilePath, options: SaveOptions = {}): Promise<void> {
    await save(this, new CallSite('saveAsJsonLines'), jsonLinesOutput(path, options), options);
  }

  /** Writes objects or arrays as CSV. Without `columns`, the first rows are computed once more, to find them. */
  async saveAsCsv(path: FilePath, options: SaveCsvOptions = {}): Promise<void> {
    await save(this, new CallSite('saveAsCsv'), csvOutput(path, options), options);
  }

  /** Writes objects as Parquet. Without a `schema`, the first rows are computed once more, to find it. */
  async saveAsParquet(path: FilePath, options: SaveParquetOptions = {}): Promise<void> {
    await save(this, new CallSite('saveAsParquet'), parquetOutput(path, options), options);
  }

  /** Writes rows of any kind, with their types and classes, for `sc.objectFile()`. */
  async saveAsObjectFile(path: FilePath, options: SaveOptions = {}): Promise<void> {
    await save(this, new CallSite('saveAsObjectFile'), objectOutput(path, options), options);
  }
}

function save(self: Self, site: CallSite, output: FileOutput, { signal }: { signal?: AbortSignal }): Promise<unknown> {
  return run(self, site, { signal }, results => results.save(output));
}
