// The format is described in docs/formats.md.
import { setTimeout as sleep } from 'node:timers/promises';
import { decodeValue, encodeValue } from '../../core/codec/index.js';
import { hasCode, LambdaRddError } from '../../core/errors.js';
import type { ReadLogPiece, ReadMark } from '../../core/protocol/receipt.js';
import { isS3Url, type Store } from '../../core/store/store.js';
import { inParallel } from '../in-parallel.js';
import type { Provenance } from './provenance.js';

const VERSION = 1;
/** On S3 each page costs a request to write and one to read, so a long run writes fewer and fewer. */
const GAP_MS = { first: 50, most: 2000 };

/** Hashes of all that a piece of work depends on. */
export type WorkParts = Record<'release' | 'env' | 'code' | 'values' | 'input' | 'steps', string>;

export const READS_VERSION = 1;

/** Local files that user code has read. */
export interface ReadsEntry extends ReadLogPiece {
  kind: 'reads';
  version: number;
}

/** Something that tasks have finished: a partition, a cached partition, or one leg of a partition. */
export interface WorkEntry {
  kind: 'result' | 'cache' | 'leg';
  /** The job's number, the stage's name and the partition's number, by which a miss is explained. */
  label: string;
  parts: WorkParts;
  /** The classes of the rows that it read, each with a hash of its code. */
  classes: [id: string, digest: string][];
  /** Ties a partition's legs to one another and to its result. `path` tells its shares apart. */
  chain?: string;
  path?: string;
  /** The objects that it needs, each with its least size and its seal. */
  objects: [url: string, sizeBytes: number, seal?: string][];
  /** The local files that it may depend on. */
  reads?: ReadMark[];
  /** Encoded. Only the release that wrote it reads it. */
  value: Uint8Array;
}

export const SAVES_VERSION = 2;

/** Where a save stands in its script, by a hash of each line. */
export interface SaveCall {
  place: string;
  script: string[];
  /** The lines that make its RDD. */
  steps: string[];
  /** The lines that save, and which of them it is. */
  saves: string[];
  index: number;
}

/** A save that is about to be committed. One of version 1 has only the fields up to `versions`, and is never a change. */
export interface SaveEntry {
  kind: 'save';
  url: string;
  files: [name: string, sizeBytes: number][];
  /** A hash of the parts' names and bytes. */
  parts: string;
  /** Of a whole output: a hash of its files' versions, and how it is stored. */
  versions?: string;
  storage?: string;
  version?: number;
  provenance?: Provenance;
  /** Set just before the commit: the ids of the changes whose files it removes. */
  removes?: string[];
  /** Of a change to a table: the id in its files' names, and that of the earlier change which it makes again. */
  id?: string;
  replaces?: string;
  isAppend?: boolean;
  call?: SaveCall;
  /** Set in a second entry, just before an append is committed: a file that was there already, if any was. */
  witness?: { name?: string; version?: string };
  /** Set in a last entry, once the change is committed. */
  isDone?: boolean;
}

export const SINKS_VERSION = 1;

/** A user's sink has committed the receipts with this hash, or without one, is about to be aborted. */
export interface SinkEntry {
  kind: 'sink';
  version: number;
  id: string;
  committed?: string;
}

export type Entry = WorkEntry | ReadsEntry | SaveEntry | SinkEntry;

/** The entries of some pages, in the order in which they were written. A page that is damaged only loses its own. */
export async function readPages(store: Store, urls: readonly string[]): Promise<Entry[]> {
  const pages = await inParallel(urls.toSorted(), 32, async url => {
    try {
      return decodeValue(await store.get(url)) as { version: number; entries: Entry[] };
    } catch (error) {
      if (hasCode(error, 'NOT_FOUND', 'CORRUPT_DATA')) return { version: VERSION, entries: [] };
      throw error;
    }
  });
  const other = pages.find(({ version }) => version !== VERSION);
  if (!other) return pages.flatMap(({ entries }) => entries);
  throw new LambdaRddError(
    'VERSION_MISMATCH',
    `The record to resume from has version ${other.version}, and this release reads version ${VERSION}. ` +
      'Upgrade lambda-rdd, or use another name.',
  );
}

/** Adds pages to a record. Each appears whole or not at all, and none is ever changed, so a kill can spoil nothing. */
export class Journal {
  #pending: Entry[] = [];
  #latest: Promise<void> = Promise.resolve();
  #isQueued = false;
  #pause = new AbortController();
  #pages = 0;

  constructor(
    private readonly store: Store,
    private readonly folderUrl: string,
    /** Counts the runs of this record, so that pages sort by their age. */
    private readonly run: number,
    private readonly failed: (error: unknown) => void,
  ) {}

  add(entry: Entry): void {
    this.#pending.push(entry);
    if (this.#isQueued) return;
    this.#isQueued = true;
    const gapMs = isS3Url(this.folderUrl) ? Math.min(GAP_MS.most, GAP_MS.first + this.#pages) : 0;
    const paused = gapMs > 0 && sleep(gapMs, undefined, { signal: this.#pause.signal }).catch(() => {});
    this.#latest = Promise.all([this.#latest, paused]).then(() => {
      this.#isQueued = false;
      return this.writePage().catch(this.failed);
    });
  }

  /** Resolves when all that has been added is stored, or has failed to be. */
  flush(): Promise<void> {
    this.#pause.abort();
    this.#pause = new AbortController();
    return this.#latest;
  }

  /** What it fails to write goes into the next page. */
  async writePage(): Promise<void> {
    const entries = this.#pending;
    this.#pending = [];
    const name = `${String(this.run).padStart(6, '0')}-${String(this.#pages++).padStart(9, '0')}`;
    try {
      await this.store.put(`${this.folderUrl}/${name}`, encodeValue({ version: VERSION, entries }));
    } catch (error) {
      this.#pending = entries.concat(this.#pending);
      throw error;
    }
  }
}
