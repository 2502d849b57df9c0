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
import { Transformations } from './transformations.js';

/** The actions that write files: `part-00000`… and then `_SUCCESS`, all or nothing. */
export class SaveActions<T> extends Transformations<T> {
  /** Writes each row as a line. */
  async saveAsTextFile(path: FilePath, options: SaveOptions = {}): Promise<void> {
    await this.#save(new CallSite('saveAsTextFile'), textOutput(path, options), options);
  }

  /** Writes each row as a line of JSON. A bigint keeps its digits; what JSON can't hold, such as NaN, is refused. */
  async saveAsJsonLines(path: FilePath, options: SaveOptions = {}): Promise<void> {
    await this.#save(new CallSite('saveAsJsonLines'), jsonLinesOutput(path, options), options);
  }

  /** Writes objects or arrays as CSV. Without `columns`, the first rows are computed once more, to find them. */
  async saveAsCsv(path: FilePath, options: SaveCsvOptions = {}): Promise<void> {
    await this.#save(new CallSite('saveAsCsv'), csvOutput(path, options), options);
  }

  /** Writes objects as Parquet. Without a `schema`, the first rows are computed once more, to find it. */
  async saveAsParquet(path: FilePath, options: SaveParquetOptions = {}): Promise<void> {
    await this.#save(new CallSite('saveAsParquet'), parquetOutput(path, options), options);
  }

  /** Writes rows of any kind, with their types and classes, for `sc.objectFile()`. */
  async saveAsObjectFile(path: FilePath, options: SaveOptions = {}): Promise<void> {
    await this.#save(new CallSite('saveAsObjectFile'), objectOutput(path, options), options);
  }

  #save(site: CallSite, output: FileOutput, { signal }: { signal?: AbortSignal }): Promise<unknown> {
    return this.run(site, { signal }, query => query.save(output));
  }
}
