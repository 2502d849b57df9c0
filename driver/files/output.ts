import { LambdaRddError } from '../../core/errors.js';
import type { FileWrite, WriteFormat, WrittenPart } from '../../core/protocol/files.js';
import { isS3Url } from '../../core/store/store.js';
import { invalid } from '../check-options.js';
import { DiskTarget } from './disk-target.js';
import type { FileHost } from './host.js';
import { type FilePath, resolvePath } from './paths.js';
import { ResumableSave } from './resumable-save.js';
import { S3Target } from './s3-target.js';

/** The job whose rows are saved. */
export interface SavedJob {
  sourceUrls: readonly string[];
  /** Runs `take(rows)`. */
  sample(rows: number): Promise<unknown[]>;
  signal?: AbortSignal;
}

export interface OpenOutput {
  write: FileWrite;
  /** Takes the accepted attempts, in partition order. */
  commit(parts: WrittenPart[]): Promise<void>;
  abort(): Promise<void>;
}

interface OutputSettings {
  options: { overwrite?: boolean; kmsKey?: string; storageClass?: string };
  /** Of the part files, with its dot. */
  extension: string;
  format(job: SavedJob): WriteFormat | Promise<WriteFormat>;
}

/** The folder of one writer call. Nothing touches it until every part is written. */
export class FileOutput {
  readonly url: string;
  readonly #settings: OutputSettings;

  constructor(method: string, path: FilePath, settings: OutputSettings) {
    this.url = resolvePath(method, path);
    this.#settings = { ...settings, options: { ...settings.options } };
    const { kmsKey, storageClass } = settings.options;
    if ((kmsKey ?? storageClass) && !isS3Url(this.url)) {
      throw invalid(`The option ${kmsKey ? 'kmsKey' : 'storageClass'} needs a path on S3, and ${this.url} is on disk.`);
    }
  }

  async begin(host: FileHost, job: SavedJob): Promise<OpenOutput> {
    const { options, extension, format } = this.#settings;
    const { overwrite = false, kmsKey, storageClass } = options;
    const storage = { encryption: kmsKey && 'aws:kms', kmsKey, storageClass };
    const record = await host.record();
    const resumable = record && new ResumableSave(host.store, record, this.url);
    const replaces = overwrite || (await resumable?.isOwn()) === true;
    const target = isS3Url(this.url)
      ? new S3Target(host, this.url, replaces, storage)
      : new DiskTarget(host, this.url, replaces);
    await target.check(job.sourceUrls);
    const write = { format: await format(job) };

    const aborter = new AbortController();
    const signal = job.signal ? AbortSignal.any([job.signal, aborter.signal]) : aborter.signal;
    let publishing: Promise<void> | undefined;
    const abort = async () => {
      aborter.abort(new LambdaRddError('CONTEXT_STOPPED', `The context stopped before ${this.url} was saved.`));
      await publishing?.catch(() => {});
    };
    const commit = async (parts: WrittenPart[]) => {
      // As wide as the last number needs, so that the names sort in partition order.
      const digits = Math.max(5, String(parts.length - 1).length);
      const nameOf = (index: number) => `part-${String(index).padStart(digits, '0')}${extension}`;
      const named = parts.map((part, index) => ({ ...part, name: nameOf(index) }));
      const forget = host.onStop(abort);
      const publish = () => target.publish(named, signal);
      publishing = resumable ? resumable.publish(named, storage, publish) : publish();
      await publishing.finally(forget);
      if (resumable) return;
      // Parts that were copied are still in the run's folder, which a long-lived context must not fill.
      const copied = parts.map(part => part.url).filter(url => isS3Url(url) !== isS3Url(this.url));
      await host.store.delete(copied).catch(() => {});
    };
    return { write, commit, abort };
  }
}
