import { LambdaRddError } from '../../core/errors.js';
import { uniqueId } from '../../core/lifetimes/unique-id.js';
import type { FilePiece, FileRead, ReadFormat } from '../../core/protocol/files.js';
import { isS3Url, type ObjectInfo } from '../../core/store/store.js';
import { counted } from '../display/units.js';
import { inParallel } from '../in-parallel.js';
import { Turns, type Waiter } from '../turns.js';
import { FileSelection, type InputPath, type SelectedFile, type SelectionOptions } from './file-selection.js';
import type { FileHost } from './host.js';
import { childOf } from './paths.js';
import { warnOfOtherRegions } from './regions.js';
import { isCompressedName, splitFiles } from './split.js';
import { survey } from './survey.js';
import { hashOfFile, uploadOnce } from './upload.js';

export interface InputPlan {
  partitions: FileRead[];
  /** The files, as the user knows them. */
  sourceUrls: string[];
}

export interface InputOptions extends SelectionOptions {
  partitions?: number | 'one-per-file';
  onError?: 'fail' | 'skip';
  onDamagedFile?: 'fail' | 'skip';
  pathColumn?: string;
}

/** The files of one reader call. They are listed once, so that every job sees the same partitions. */
export class FileInput {
  /** The reader, such as `textFile`. */
  readonly name: string;
  readonly skips: boolean;
  /** Whether the user has named the number of partitions. */
  readonly isCounted: boolean;
  readonly #selection: FileSelection;
  /** What all partitions have in common. */
  readonly #read: Omit<FileRead, 'pieces'>;
  readonly #partitions: InputOptions['partitions'];
  /** Local files that remote executors still lack, by the URL of their copy. */
  readonly #uploads = new Map<string, ObjectInfo>();
  #plan: Promise<InputPlan> | undefined;
  readonly #turns = new Turns();

  constructor(name: string, path: InputPath, given: ReadFormat, options: InputOptions) {
    // A copy, since the caller may change its options before the first job.
    const format = structuredClone(given);
    this.name = name;
    this.#selection = new FileSelection(name, path, format, options);
    this.#partitions = options.partitions;
    this.isCounted = typeof options.partitions === 'number';
    const [skipsRecords, skipsFiles] = [options.onError === 'skip', options.onDamagedFile === 'skip'];
    this.skips = skipsRecords || skipsFiles;
    const table = {
      where: this.#selection.where,
      pathColumn: options.pathColumn,
      hasAllFolders: options.partitionColumns,
    };
    this.#read = { format, inputId: uniqueId(), table, skipsRecords, skipsFiles, isAskedFor: this.isCounted };
  }

  /** Whether its rows are records, of which a reader may leave out some fields. */
  get hasColumns(): boolean {
    const { format } = this.#read;
    return format.kind === 'csv' ? format.header !== false : format.kind === 'parquet' || format.kind === 'json';
  }

  plan(host: FileHost): Promise<InputPlan> {
    this.#plan ??= this.#makePlan(host).catch(error => {
      this.#plan = undefined;
      throw error;
    });
    return this.#plan;
  }

  /** Keeps no listing, and reads no file. */
  async countPartitions(host: FileHost): Promise<number> {
    if (this.#plan) return (await this.#plan).partitions.length;
    const quiet = { ...host, remote: false, warn: () => {} };
    return (await this.#split(quiet, (await this.#selection.list(quiet)).files)).length;
  }

  /** Uploads local input for remote executors. */
  async stage(host: FileHost, job: Waiter): Promise<void> {
    await this.plan(host);
    // Jobs take turns, and each finishes what an aborted one left.
    await this.#turns.until(
      job,
      () => this.#uploads.size === 0,
      async () => {
        await inParallel([...this.#uploads], 8, async ([url, file]) => {
          job.signal.throwIfAborted();
          await uploadOnce(host.store, file, url, job.signal);
          this.#uploads.delete(url);
        });
      },
    );
  }

  async #makePlan(host: FileHost): Promise<InputPlan> {
    const { files, namedInFiles } = await this.#selection.list(host);
    if (this.#read.format.kind === 'text' && namedInFiles.length > 0 && files.length > 0) {
      const message = `textFile() gives lines, so where can test only folders such as ${namedInFiles[0]}=…, and a file is in none. Use filter().`;
      throw new LambdaRddError('INVALID_ARGUMENT', message);
    }
    await warnOfOtherRegions(host, this.#selection.urls);
    const format = await survey(host.store, this.#read.format, files, namedInFiles);
    const partitions = (await this.#split(host, files)).map(pieces => ({ pieces, ...this.#read, format }));
    return { partitions, sourceUrls: files.map(file => file.url) };
  }

  async #split(host: FileHost, files: SelectedFile[]): Promise<FilePiece[][]> {
    const partitions = this.#partitions;
    const pieces = await inParallel(files, 8, file => this.#locate(host, file));
    if (partitions === 'one-per-file') return pieces.map(piece => [piece]);
    const whyWhole = this.#whyFilesStayWhole();
    const splits = splitFiles(pieces, {
      splittable: !whyWhole,
      partitions,
      defaultParallelism: host.defaultParallelism,
    });
    if (partitions !== undefined && splits.length < partitions && files.length > 0) {
      const compressed = pieces.find(piece => isCompressedName(piece.name));
      const why =
        whyWhole ?? (compressed ? `${compressed.name} is compressed, and can't be cut` : 'the input is too small');
      const message = `${this.name}() has ${counted(splits.length, 'partition')}, not the ${partitions} that were asked for, since ${why}. For more, call repartition(${partitions}).`;
      host.warn('FEWER_PARTITIONS', message);
    }
    return splits;
  }

  #whyFilesStayWhole(): string | undefined {
    const { format, skipsFiles } = this.#read;
    if (format.kind === 'whole-text' || format.kind === 'binary') return 'each file is one row';
    if (format.kind === 'json-document') return "a document can't be cut";
    const mayBeDamagedLate = format.kind === 'parquet' || format.kind === 'object';
    return skipsFiles && mayBeDamagedLate ? 'onDamagedFile keeps each file in one task' : undefined;
  }

  async #locate(host: FileHost, file: SelectedFile): Promise<FilePiece> {
    const { url: name, sizeBytes, folders } = file;
    // Not by spreading, which in Node 20 gives each of a million pieces a hidden class of its own.
    const piece: FilePiece = { name, sizeBytes, start: 0, end: sizeBytes, url: name, version: file.version };
    if (folders) piece.folders = folders;
    if (!host.remote || isS3Url(name)) return piece;
    const url = childOf((await host.folders()).inputsUrl, await hashOfFile(host.store, file));
    this.#uploads.set(url, file);
    const { version: _, ...whole } = piece;
    return { ...whole, url };
  }
}
