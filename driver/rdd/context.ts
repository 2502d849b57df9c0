import { markDriverOnly } from '../../core/codec/unserializable.js';
import { Accumulator, type AccumulatorFunctions } from '../../core/lifetimes/accumulator.js';
import type { Broadcast } from '../../core/lifetimes/broadcast.js';
import { CallSite } from '../call-site.js';
import { invalid, type Rule } from '../check-options.js';
import type { Source } from '../connect/contracts.js';
import { sourceNode } from '../connect/source.js';
import { display } from '../display/index.js';
import { Engine } from '../engine.js';
import type { ContextEvents, Cost } from '../events.js';
import { fileSource } from '../execution/file-source.js';
import { listingSource } from '../execution/listing-source.js';
import { rangeSource, rowsSource } from '../execution/sources.js';
import {
  type BinaryFilesOptions,
  binaryInput,
  type CsvOptions,
  type CsvRow,
  type CsvSchema,
  classesByName,
  csvInput,
  type FileInput,
  type FilePath,
  type InputPath,
  type JsonFileOptions,
  type JsonLinesOptions,
  jsonFileInput,
  jsonLinesInput,
  type ListedFile,
  listedFiles,
  type ObjectFileOptions,
  objectInput,
  type ParquetOptions,
  parquetInput,
  type ReadOptions,
  type RowClass,
  type TableOptions,
  type TextFileOptions,
  textInput,
  wholeTextInput,
} from '../files/index.js';
import { resolvePath } from '../files/paths.js';
import { Count } from '../lineage/count.js';
import { unioned } from '../lineage/primitives.js';
import { type ContextOptions, resolveOptions } from '../options.js';
import { Reporter } from '../report/reporter.js';
import { callbacks, check, FINITE, PARTITIONS } from './arguments.js';
import { nodeOf } from './method-parts.js';
import { type FileRDD, RDD } from './rdd.js';
import type { Row } from './types.js';

const ITERABLE: Rule = { expected: 'an array or another iterable', accepts: value => Symbol.iterator in Object(value) };
const STEP: Rule = { expected: 'a finite number other than 0', accepts: step => Number.isFinite(step) && step !== 0 };
const SUMMABLE: Rule = {
  expected: 'a number or a bigint, unless { add, merge } follow it',
  accepts: value => typeof value === 'number' || typeof value === 'bigint',
};

/** The way in: it makes RDDs and shared variables, and owns the executors. Nothing starts before the first action. */
export class Context implements AsyncDisposable {
  readonly #engine: Engine;
  readonly #reporter: Reporter;

  constructor(options?: ContextOptions) {
    this.#engine = new Engine(resolveOptions(options));
    this.#reporter = new Reporter(this.#engine);
    display(this.#engine.events, this.#engine.cluster, this.#engine.settings.progress);
  }

  /** @internal */
  get engine(): Engine {
    return this.#engine;
  }

  /** Where tasks run. */
  get backend(): 'local' | 'lambda' {
    return this.#engine.settings.backend;
  }

  /** The number of partitions where none is named. */
  get defaultParallelism(): number {
    return this.#engine.cluster.defaultParallelism;
  }

  /** An RDD of the given items, in `partitions` slices. */
  parallelize<T extends Row>(items: Iterable<T>, partitions?: number): RDD<T> {
    const site = new CallSite('parallelize');
    const rows = Array.from(check(site, 'items', items, ITERABLE));
    return new RDD(this, rowsSource(this.#engine, site, rows, this.#slices(site, rows.length, partitions)));
  }

  /** The numbers from `start` up to, and not including, `end`. With one argument, those from 0 up to it. */
  range(start: number, end?: number, step = 1, partitions?: number): RDD<number> {
    const site = new CallSite('range');
    const [from, to] = end === undefined ? [0, start] : [start, end];
    const span = check(site, 'end', to, FINITE) - check(site, 'start', from, FINITE);
    let length = Math.max(0, Math.ceil(span / check(site, 'step', step, STEP)));
    if (!Number.isSafeInteger(length) || Math.max(Math.abs(from), Math.abs(to)) > 2 ** 53) {
      throw invalid("range() can't count exactly past 2^53. Use a smaller range, and map() it to bigints.");
    }
    // With a fractional step, rounding may put the last number on the end.
    if (length > 0 && (from + (length - 1) * step - to) * step >= 0) length--;
    const range = { start: from, step, length };
    return new RDD(this, rangeSource(site, range, this.#slices(site, length, partitions)));
  }

  /** An RDD with no rows and no partitions. */
  emptyRDD<T = never>(): RDD<T> {
    return new RDD(this, unioned(new CallSite('emptyRDD'), []));
  }

  /** The rows of one RDD after those of another. If all have the same partitioner, like partitions are joined instead. */
  union<T>(rdds: Iterable<RDD<T>>): RDD<T> {
    const site = new CallSite('union');
    const nodes = Array.from(check(site, 'RDDs', rdds, ITERABLE), rdd => nodeOf(this, site, rdd));
    return new RDD(this, unioned(site, nodes));
  }

  /** The lines of text files, each in an object with the columns that the options add. */
  textFile<const PathColumn extends string = never>(
    path: InputPath,
    options: TextFileOptions & TableOptions & ({ pathColumn: PathColumn } | { partitionColumns: true }),
  ): FileRDD<Record<'line' | PathColumn, string> & Record<string, unknown>>;
  /** The lines of text files. */
  textFile(path: InputPath, options?: TextFileOptions & Pick<TableOptions, 'where'>): FileRDD<string>;
  textFile(path: InputPath, options?: TextFileOptions & TableOptions): FileRDD<unknown> {
    return this.#readFiles(textInput(path, options));
  }

  /** The JSON values on each line. `T` is taken on trust. */
  jsonLines<T = unknown>(path: InputPath, options?: JsonLinesOptions): FileRDD<T> {
    return this.#readFiles(jsonLinesInput(path, options));
  }

  /** The items of an array in each JSON document, which may be of any size. `T` is taken on trust. */
  jsonFile<T = unknown>(path: InputPath, options?: JsonFileOptions): FileRDD<T> {
    return this.#readFiles(jsonFileInput(path, options));
  }

  /** The files that a reader would take for this path, without reading them. */
  listFiles(path: InputPath, options?: ReadOptions): RDD<ListedFile> {
    return new RDD(this, listingSource(this.#engine, listedFiles(path, options), options?.partitions));
  }

  /** The rows of CSV files, with the columns and types of the schema, and the path of their file. */
  csvFile<const Schema extends CsvSchema, const PathColumn extends string>(
    path: InputPath,
    options: CsvOptions & { schema: Schema; pathColumn: PathColumn },
  ): FileRDD<CsvRow<Schema & Record<PathColumn, 'string'>>>;
  /** The rows of CSV files, with the columns and types of the schema. */
  csvFile<const Schema extends CsvSchema>(
    path: InputPath,
    options: CsvOptions & { schema: Schema },
  ): FileRDD<CsvRow<Schema>>;
  /** The rows of CSV files with no header, as arrays of strings. */
  csvFile(path: InputPath, options: CsvOptions & { header: false }): FileRDD<string[]>;
  /** The rows of CSV files, as objects of strings keyed by the header. */
  csvFile(path: InputPath, options?: CsvOptions): FileRDD<Record<string, string>>;
  csvFile(path: InputPath, options?: CsvOptions): FileRDD<unknown> {
    return this.#readFiles(csvInput(path, options));
  }

  /** The rows of Parquet files. `T` is taken on trust. */
  parquetFile<T = Record<string, unknown>>(path: InputPath, options?: ParquetOptions): FileRDD<T> {
    return this.#readFiles(parquetInput(path, options));
  }

  /** A pair for each file: its path and its text. */
  wholeTextFiles(path: InputPath, options?: TextFileOptions): FileRDD<[path: string, text: string]> {
    return this.#readFiles(wholeTextInput(path, options));
  }

  /** A pair for each file: its path and its bytes as they are stored, in a Buffer. */
  binaryFiles(path: InputPath, options?: BinaryFilesOptions): RDD<[path: string, bytes: Buffer]> {
    return this.#readFiles(binaryInput(path, options));
  }

  /** The rows that `saveAsObjectFile()` or a checkpoint wrote, in this or any other program. */
  objectFile<T = unknown>(path: InputPath, options?: ObjectFileOptions): FileRDD<T> {
    return this.#readFiles(objectInput(path, options), classesByName(options));
  }

  /** The rows of a source of your own. */
  read<T, Split, Position>(source: Source<T, Split, Position>): RDD<T> {
    return new RDD(this, sourceNode(this.#engine, new CallSite('read'), source as Source<T>));
  }

  /** A sum that tasks add to, from `start`. */
  accumulator(start: number): Accumulator<number>;
  accumulator(start: bigint): Accumulator<bigint>;
  /** A value that tasks add to. Each task starts from a copy of `zero`, which merging must leave no trace of. */
  accumulator<Value, Item = Value>(zero: Value, functions: AccumulatorFunctions<Value, Item>): Accumulator<Value, Item>;
  accumulator(zero: unknown, functions?: AccumulatorFunctions<unknown>): Accumulator {
    const site = new CallSite('accumulator');
    if (functions === undefined) return Accumulator.create(check(site, 'start', zero, SUMMABLE), 'sum');
    callbacks(site, functions?.add, functions?.merge);
    return Accumulator.create(zero, functions);
  }

  /** An array that tasks add items to. A stage's items arrive in the order of its partitions. */
  collectionAccumulator<Item = unknown>(): Accumulator<Item[], Item> {
    return Accumulator.create([], 'collection');
  }

  /** Sends a copy of `value` to each container once, where a captured variable goes with every task. */
  broadcast<T>(value: T): Broadcast<T> {
    return this.#engine.shipper.broadcast(value, new CallSite('broadcast'));
  }

  /** The folder, local or on S3, below which later calls of `checkpoint()` write. Nothing there is ever deleted. */
  setCheckpointDir(path: FilePath): void {
    this.#engine.checkpointUrl = resolvePath('setCheckpointDir', path);
  }

  /** What all jobs so far have used. */
  cost(): Cost {
    return this.#engine.cluster.cost();
  }

  /** One HTML page about the jobs so far, which is also written to `path` if one is given. It works after `stop()` too. */
  async report(path?: FilePath): Promise<string> {
    const url = path === undefined ? undefined : resolvePath('report', path);
    const page = this.#reporter.page();
    if (url) await this.#engine.cluster.store.put(url, Buffer.from(page));
    return page;
  }

  /** Listens to an event. A listener for `warning` or `console` takes the place of the printed lines. */
  on<Name extends keyof ContextEvents>(name: Name, listener: (event: ContextEvents[Name]) => void): this {
    this.#engine.events.on(name, listener);
    return this;
  }

  /** Stops listening. */
  off<Name extends keyof ContextEvents>(name: Name, listener: (event: ContextEvents[Name]) => void): this {
    this.#engine.events.off(name, listener);
    return this;
  }

  /** Stops running jobs and the executors, and deletes what the run has stored. It also runs when the script ends. */
  stop(): Promise<void> {
    return this.#engine.cluster.stop();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  #readFiles<T>(input: FileInput, classes?: [string, RowClass][]): FileRDD<T> {
    const { node, skipped } = fileSource(this.#engine, input, classes);
    return Object.defineProperty(new RDD<T>(this, node), 'skipped', { get: skipped }) as FileRDD<T>;
  }

  #slices(site: CallSite, rows: number, partitions: number | undefined): Count {
    if (partitions === undefined) return Count.of(Math.min(rows, this.defaultParallelism), false);
    return Count.of(check(site, 'number of partitions', partitions, PARTITIONS));
  }
}

markDriverOnly(Context);
