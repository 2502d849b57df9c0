import { createHash, randomUUID } from 'node:crypto';
import { posix } from 'node:path';
import { NO_CLASSES } from '../../core/codec/class-table.js';
import { LambdaRddError } from '../../core/errors.js';
import { folderName } from '../../core/formats/folder-names.js';
import { encodeFile } from '../../core/formats/index.js';
import type { FileWrite, WriteFormat, WrittenPart } from '../../core/protocol/files.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import { isS3Url, type Storage } from '../../core/store/store.js';
import { invalid } from '../check-options.js';
import type { Provenance } from '../resume/provenance.js';
import type { RunRecord } from '../resume/record.js';
import type { Change, CommitOptions, Committer } from './commit/committer.js';
import { outputExists } from './commit/errors.js';
import type { NamedPart } from './commit/folder.js';
import { repairAlone } from './commit/repair.js';
import { checkTarget, committerFor, folderAt } from './commit/target.js';
import type { FileHost } from './host.js';
import { childOf, type FilePath, isWithin, resolvePath } from './paths.js';
import { respell } from './respell.js';
import { ResumedChange } from './resumed/change.js';
import { isHalfSaved, resumedWholeSave } from './resumed/whole-save.js';
import { checkTable, EMPTY_PART, inOrderOf, prefixesNear, supersededBy } from './table-change.js';

/** The job whose rows are saved. */
export interface SavedJob {
  sourceUrls: readonly string[];
  /** Runs `take(rows)`. */
  sample(rows: number): Promise<unknown[]>;
  signal: AbortSignal;
  /** Where the script calls the writer, and then each method that has made its RDD. */
  places(): string[];
  /** To be asked once the parts are written. */
  provenance(record: RunRecord): Provenance;
}

export interface OpenOutput {
  write: FileWrite;
  /** Takes the files of the accepted attempts, in partition order. */
  commit(parts: WrittenPart[]): Promise<void>;
  abort(): Promise<void>;
}

interface OutputOptions {
  overwrite?: boolean | 'partitions';
  append?: boolean;
  earlierRows?: 'keep' | 'replace';
  partitionBy?: readonly string[];
  kmsKey?: string;
  storageClass?: string;
}

interface OutputSettings {
  options: OutputOptions;
  /** Of the part files, with its dot. */
  extension: string;
  /** The path is this record's own, so a resumed run may replace whatever is there. */
  isScratch?: boolean;
  format(job: SavedJob): WriteFormat | Promise<WriteFormat>;
}

/** Stands for a change's id until that is chosen, under the lease. */
const ANY_ID = '0'.repeat(16);

/** The folder of one writer call. Nothing touches it until every part is written. */
export class FileOutput {
  readonly url: string;
  readonly #settings: OutputSettings;
  readonly #mode: CommitOptions['mode'];
  readonly #storage: Storage;

  constructor(method: string, path: FilePath, settings: OutputSettings) {
    this.url = resolvePath(method, path);
    const { overwrite, append, earlierRows, partitionBy, kmsKey, storageClass } = settings.options;
    this.#settings = {
      ...settings,
      options: structuredClone({ overwrite, append, earlierRows, partitionBy, kmsKey, storageClass }),
    };
    this.#mode = append || overwrite === 'partitions' ? 'change' : overwrite ? 'overwrite' : 'new';
    this.#storage = { encryption: kmsKey && 'aws:kms', kmsKey, storageClass };
    if (earlierRows && this.#mode !== 'change')
      throw invalid("The option earlierRows needs append, or overwrite: 'partitions'.");
    if ((kmsKey ?? storageClass) && !isS3Url(this.url)) {
      throw invalid(`The option ${kmsKey ? 'kmsKey' : 'storageClass'} needs a path on S3, and ${this.url} is on disk.`);
    }
    if (append && overwrite) throw invalid(`${method}() takes append or overwrite, but not both.`);
    if (overwrite === 'partitions' && !partitionBy)
      throw invalid(`With overwrite: 'partitions', ${method}() needs partitionBy.`);
  }

  /** Makes a table whole that a save has died in. A change must see it so. */
  async repair({ store }: FileHost, signal: AbortSignal): Promise<void> {
    if (this.#mode === 'change') await repairAlone(folderAt(store, this.url), true, signal);
  }

  async begin(host: FileHost, job: SavedJob): Promise<OpenOutput> {
    const { options, isScratch } = this.#settings;
    const { partitionBy } = options;
    const record = await host.record();
    if (record && this.#mode === 'change' && job.sourceUrls.some(url => isWithin(url, this.url))) {
      throw invalid(
        `With resume, a job can't change ${this.url} and read it too, since a second run would read what the first has written. Save to another path.`,
      );
    }
    const isOwn =
      record &&
      this.#mode === 'new' &&
      (isScratch ? record.isResumed : await isHalfSaved(host.store, record, this.url));
    const mode = isOwn ? 'overwrite' : this.#mode;
    const mayBeOwn = record?.saves.earlierTo(this.url).some(({ id }) => !id) ?? false;
    const storage = await checkTarget(host, this.url, { ...job, mode, mayBeOwn, storage: this.#storage });
    const present = mode === 'change' ? await this.#checkTable(host) : undefined;
    const format = await this.#settings.format(job);
    const write = { format: present ? await inOrderOf(host.store, present, format) : format, partitionBy };

    const resumed = record && mode === 'change' ? new ResumedChange(host, record, this.url, options) : undefined;
    const aborter = new AbortController();
    const signal = AbortSignal.any([job.signal, aborter.signal]);
    let publishing: Promise<void> | undefined;
    const abort = async () => {
      aborter.abort(new LambdaRddError('CONTEXT_STOPPED', `The context stopped before ${this.url} was saved.`));
      await publishing?.catch(() => {});
      await resumed?.end(false);
    };
    const publish = async (parts: WrittenPart[]) => {
      const named = this.#named(parts, write, mode === 'change' ? ANY_ID : undefined);
      const isBare = named.length === 0 && !present && (mode === 'change' || partitionBy || format.kind === 'parquet');
      const empty = isBare ? [await this.#emptyPart(host, write)] : [];
      const committer = await committerFor(host, this.url, { mode, storage, signal });
      if (mode === 'change') {
        if (record) await resumed?.match([...named, ...empty], job.provenance(record), job.places());
        await committer.commit(() => this.#change(host, parts, empty, write, resumed));
        await resumed?.end(true);
      } else await this.#commitWhole(host, committer, job, [...named, ...empty], mode === 'overwrite');
      // A long-lived context must not fill the run's folder.
      if (!record) await host.store.delete([...parts, ...empty].map(({ url }) => url)).catch(() => {});
    };
    const commit = (parts: WrittenPart[]) => {
      publishing = publish(parts);
      return publishing.finally(host.onStop(abort));
    };
    return { write, commit, abort };
  }

  async #commitWhole(host: FileHost, committer: Committer, job: SavedJob, parts: NamedPart[], overwrites: boolean) {
    const { url } = this;
    const removes = (names: string[]) => {
      if (!overwrites && names.length > 0) throw outputExists(url);
      return names;
    };
    const record = await host.record();
    if (!record) return committer.commit({ parts, removes });
    const save = {
      url,
      change: { parts, removes },
      overwrites,
      storage: this.#storage,
      provenance: job.provenance(record),
    };
    await committer.commit(() => resumedWholeSave(host.store, record, save));
    record.saves.noteOutput(url, save.provenance);
  }

  #checkTable({ store }: FileHost) {
    return checkTable(store, this.url, this.#settings.options.partitionBy ?? [], this.#settings.extension);
  }

  /** Runs under the lease, since another save may have changed the table while the job ran. */
  async #change(
    host: FileHost,
    parts: WrittenPart[],
    empty: NamedPart[],
    write: FileWrite,
    resumed: ResumedChange | undefined,
  ) {
    const replaces = this.#settings.options.overwrite === 'partitions';
    const present = await this.#checkTable(host);
    const spelt = await respell(
      host.store,
      this.url,
      present ? parts.flatMap(part => part.folder ?? []) : [],
      replaces,
    );
    const placed = parts.map(part => ({ ...part, folder: spelt.get(part.folder ?? '') ?? part.folder }));
    const changeWith = (id: string): Change => {
      const named = [...this.#named(placed, write, id), ...(present ? [] : empty)];
      const added = named.map(({ name }) => name);
      const prefixes = prefixesNear(added, replaces, folderOfNulls(write.partitionBy));
      return { parts: named, prefixes, removes: names => supersededBy(added, names, replaces) };
    };
    return resumed ? resumed.change(changeWith) : changeWith(contentHash(randomUUID()).slice(0, 16));
  }

  #named(parts: WrittenPart[], { format }: FileWrite, changeId: string | undefined): NamedPart[] {
    // As wide as the last number needs, so that the names sort in partition order.
    const digits = Math.max(5, String(parts.length - 1).length);
    const ending = (changeId ? `-${changeId}` : '') + this.#settings.extension;
    const nameOf = ({ folder }: WrittenPart, index: number) =>
      `${folder ? `${folder}/` : ''}part-${String(index).padStart(digits, '0')}${ending}`;
    const named = parts.map((part, index) => ({ ...part, name: nameOf(part, index) }));
    const filled = named.filter(part => !part.isEmpty);
    // Polars refuses a part that has neither rows nor a header, unless it is plain JSON.
    const isUnreadable =
      format.kind === 'json' ? format.compression : format.kind === 'csv' && !(format.header && format.columns);
    return changeId || (isUnreadable && filled.length > 0) ? filled : named;
  }

  /** Other programs refuse a table with no file, and take its columns from this one. */
  async #emptyPart({ store, folders }: FileHost, { format, partitionBy }: FileWrite): Promise<NamedPart> {
    const chunks: Uint8Array[] = [];
    const span = { isFirst: true, isCut: false, state: undefined };
    for await (const chunk of await encodeFile((async function* () {})(), format, NO_CLASSES, span)) chunks.push(chunk);
    const [url, bytes] = [childOf((await folders()).runUrl, `empty-${randomUUID()}`), Buffer.concat(chunks)];
    await store.put(url, bytes);
    const name = posix.join(folderOfNulls(partitionBy), EMPTY_PART + this.#settings.extension);
    return { url, name, sizeBytes: bytes.length, digest: createHash('sha256').update(bytes).digest('hex') };
  }
}

const folderOfNulls = (columns: readonly string[] = []) => columns.map(column => folderName(column, null)).join('/');
