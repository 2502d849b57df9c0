import { LambdaRddError } from '../../core/errors.js';
import type { FilePiece, FileRead, ReadFormat } from '../../core/protocol/files.js';
import { isS3Url, type ObjectInfo } from '../../core/store/store.js';
import { counted } from '../display/units.js';
import { inParallel } from '../in-parallel.js';
import type { FileHost } from './host.js';
import { listFiles } from './list-files.js';
import { childOf, type FilePath, resolvePath } from './paths.js';
import { warnOfOtherRegions } from './regions.js';
import { isCompressedName, splitFiles } from './split.js';
import { hashOfFile, uploadOnce } from './upload.js';

/** A file, a folder, a glob, or a list of them. */
export type InputPath = FilePath | readonly FilePath[];

export interface InputPlan {
  partitions: FileRead[];
  /** The files, as the user knows them. */
  sourceUrls: string[];
}

interface InputOptions {
  partitions?: number | 'one-per-file';
  onError?: 'fail' | 'skip';
}

/** The files of one reader call. They are listed once, so that every job sees the same partitions. */
export class FileInput {
  /** The reader, such as `textFile`. */
  readonly name: string;
  readonly skipsBadRecords: boolean;
  /** Whether the user has named the number of partitions. */
  readonly isCounted: boolean;
  readonly #urls: string[];
  readonly #format: ReadFormat;
  readonly #partitions: InputOptions['partitions'];
  /** Local files that remote executors still lack, by the URL of their copy. */
  readonly #uploads = new Map<string, ObjectInfo>();
  #plan: Promise<InputPlan> | undefined;
  #staging: Promise<unknown> = Promise.resolve();

  constructor(name: string, path: InputPath, format: ReadFormat, options: InputOptions) {
    const paths: readonly unknown[] = Array.isArray(path) ? path : [path];
    if (paths.length === 0) throw new LambdaRddError('INVALID_ARGUMENT', `${name}() got an empty list of paths.`);
    this.name = name;
    this.#urls = paths.map(each => resolvePath(name, each));
    this.skipsBadRecords = options.onError === 'skip';
    // A copy, since the caller may change its options before the first job.
    this.#format = structuredClone(format);
    this.#partitions = options.partitions;
    this.isCounted = typeof options.partitions === 'number';
  }

  plan(host: FileHost): Promise<InputPlan> {
    this.#plan ??= this.#makePlan(host).catch(error => {
      this.#plan = undefined;
      throw error;
    });
    return this.#plan;
  }

  /** Keeps no listing, and reads no local file for its hash. */
  async countPartitions(host: FileHost): Promise<number> {
    return (await (this.#plan ?? this.#makePlan({ ...host, remote: false, warn: () => {} }))).partitions.length;
  }

  /** Uploads local input for remote executors. */
  async stage(host: FileHost, signal?: AbortSignal): Promise<void> {
    await this.plan(host);
    // Jobs take turns, and each finishes what an aborted one left.
    const turn = this.#staging.then(() =>
      inParallel([...this.#uploads], 8, async ([url, file]) => {
        signal?.throwIfAborted();
        await uploadOnce(host.store, file, url, signal);
        this.#uploads.delete(url);
      }),
    );
    this.#staging = turn.catch(() => {});
    await turn;
  }

  async #makePlan(host: FileHost): Promise<InputPlan> {
    const [format, partitions] = [this.#format, this.#partitions];
    const splittable = format.kind !== 'whole-text' && format.kind !== 'binary';
    const files = (await inParallel(this.#urls, 32, url => listFiles(host.store, url))).flat();
    await warnOfOtherRegions(host, this.#urls);
    const pieces = await inParallel(files, 8, file => this.#locate(host, file));
    const splits =
      partitions === 'one-per-file'
        ? pieces.map(piece => [piece])
        : splitFiles(pieces, { splittable, partitions, defaultParallelism: host.defaultParallelism });
    const isAskedFor = typeof partitions === 'number';
    if (isAskedFor && splits.length < partitions && files.length > 0) {
      const compressed = pieces.find(piece => isCompressedName(piece.name));
      const why = !splittable
        ? 'each file is one row'
        : compressed
          ? `${compressed.name} is compressed, and can't be cut`
          : 'the input is too small';
      const message = `${this.name}() has ${counted(splits.length, 'partition')}, not the ${partitions} that were asked for, since ${why}. For more, call repartition(${partitions}).`;
      host.warn('FEWER_PARTITIONS', message);
    }
    return {
      partitions: splits.map(each => ({ format, pieces: each, isAskedFor })),
      sourceUrls: files.map(file => file.url),
    };
  }

  async #locate(host: FileHost, file: ObjectInfo): Promise<FilePiece> {
    const whole = { name: file.url, sizeBytes: file.sizeBytes, start: 0, end: file.sizeBytes };
    if (!host.remote || isS3Url(file.url)) return { ...whole, url: file.url, version: file.version };
    const url = childOf((await host.folders()).inputsUrl, await hashOfFile(host.store, file));
    this.#uploads.set(url, file);
    return { ...whole, url };
  }
}
