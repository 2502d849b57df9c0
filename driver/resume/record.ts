import { randomBytes, scryptSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { hasCode, LambdaRddError } from '../../core/errors.js';
import { SILENCE_MS } from '../../core/lease/mark.js';
import { controlUrl, PROTOCOL_VERSION } from '../../core/protocol/invocation.js';
import type { Receipt } from '../../core/protocol/receipt.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import { isS3Url, type MeteredStore, type Store } from '../../core/store/store.js';
import type { OpenBackend } from '../backends/backend.js';
import type { Settings } from '../options.js';
import { leaseOfName, type NameLease, takeName } from './claim.js';
import { EarlierWork } from './earlier-work.js';
import { Ending } from './ending.js';
import { Journal, READS_VERSION, readPages, type WorkParts } from './journal.js';
import { deleteRecord, listRecords, recordsUrlIn, removeEmptyFolders, type StoredRecord } from './layout.js';
import { Saves } from './saves.js';
import { Seals } from './seals.js';
import { Sinks } from './sinks.js';

export interface RecordHost {
  store: MeteredStore;
  /** Fires when the context stops. */
  signal: AbortSignal;
  /** Whether no job is running, and none has failed unless a later one has succeeded. */
  isWell(): boolean;
  warn(code: string, message: string): void;
}

/** What a context with `resume` keeps of its work, and finds of earlier runs'. */
export class RunRecord {
  /** Where tasks write. */
  readonly outUrl: string;
  readonly id: string;
  /** Whether an earlier run has left it. */
  readonly isResumed: boolean;
  /** The parts that all work of this run has in common. */
  readonly common: Pick<WorkParts, 'release' | 'env'>;
  readonly #url: string;
  readonly #ending: Ending;

  private constructor(
    private readonly host: RecordHost,
    private readonly lease: NameLease,
    stored: { url: string; isResumed: boolean },
    readonly journal: Journal,
    readonly earlier: EarlierWork,
    readonly saves: Saves,
    readonly sinks: Sinks,
    secrets: string,
  ) {
    this.#url = stored.url;
    this.id = basename(stored.url);
    this.outUrl = `${stored.url}/out`;
    this.isResumed = stored.isResumed;
    // A slow hash, so that a weak secret can't be found by trying.
    const env = secrets && scryptSync(secrets, this.id, 16).toString('hex');
    this.common = { release: `${PROTOCOL_VERSION} ${contentHash(readFileSync(__filename))}`, env };
    this.#ending = new Ending(stored.url, host.isWell);
    // The record is then the other driver's.
    lease.lost.addEventListener('abort', () => this.#ending.keep());
  }

  static async open(settings: Settings, { folders, variables }: OpenBackend, host: RecordHost): Promise<RunRecord> {
    const { store, warn } = host;
    const { name, localDir } = settings.resume as NonNullable<Settings['resume']>;
    const rootUrl = dirname(dirname(folders.runUrl));
    const nameUrl = isS3Url(rootUrl) ? `${recordsUrlIn(rootUrl)}/${name}` : join(localDir, name);
    const lease = leaseOfName(store, nameUrl);
    try {
      if (!isS3Url(nameUrl)) await prepareFolder(store, localDir);
      const waiting = `A driver elsewhere had resume: '${name}' a moment ago. Waiting up to ${SILENCE_MS / 1000} s to see if it lives.`;
      const onWait = () => warn('RESUME_WAITS', waiting);
      const dead = await takeName(store, lease, nameUrl, basename(folders.runUrl), {
        isPatient: false,
        signal: host.signal,
        onWait,
      });
      if (isS3Url(nameUrl)) for (const runId of dead) await endDeadRun(store, rootUrl, runId);
      const { id, objects, pageUrls } = await recordToUse(store, nameUrl);
      const entries = await readPages(store, pageUrls);
      const run = pageUrls.reduce((last, url) => Math.max(last, Number.parseInt(basename(url), 10) || 0), 0) + 1;
      const journal = new Journal(store, `${nameUrl}/${id}/journal`, run, error =>
        warn('RESUME_NOT_SAVED', `Finished work could not be noted for resume: '${name}'. ${(error as Error).message}`),
      );
      await journal.writePage();
      const secrets =
        Object.keys(settings.env).length > 0 || variables ? JSON.stringify([settings.env, variables]) : '';
      const stored = { url: `${nameUrl}/${id}`, isResumed: pageUrls.length > 0 };
      const earlier = new EarlierWork(entries, new Seals(store, objects, host.signal));
      return new RunRecord(
        host,
        lease,
        stored,
        journal,
        earlier,
        new Saves(entries, journal),
        new Sinks(entries, journal, id),
        secrets,
      );
    } catch (error) {
      await lease
        .verify()
        .then(() => lease.release())
        .catch(() => {});
      removeEmptyFolders(nameUrl);
      throw error;
    }
  }

  /** Takes what an attempt has told of its objects and its reads, before its work is noted. */
  keep({ sealed, reads }: Receipt): void {
    for (const [url, seal] of sealed) this.earlier.seals.add(url, seal);
    if (reads?.files.length && !this.host.signal.aborted)
      this.journal.add({ kind: 'reads', version: READS_VERSION, ...reads });
  }

  /** Aborts once another driver has taken the name over. */
  get lost(): AbortSignal {
    return this.lease.lost;
  }

  /** Throws if this driver has slept, and another has taken the name over. */
  confirm(): Promise<void> {
    return this.lease.confirm();
  }

  /** Call it when no task writes any more. */
  async close(hasEndedWell: boolean): Promise<void> {
    await this.confirm().catch(() => {});
    if (this.lost.aborted) return;
    if (hasEndedWell) this.#ending.marked();
    else this.#ending.keep();
    await this.journal.flush();
    try {
      if (hasEndedWell) await this.host.store.put(`${this.#url}/ended/mark`, new Uint8Array());
    } finally {
      await this.lease.release();
    }
  }
}

async function prepareFolder(store: Store, localDir: string): Promise<void> {
  await store.put(join(localDir, '..', '.gitignore'), Buffer.from('*\n')).catch(cause => {
    if (!hasCode(cause, 'ACCESS_DENIED', 'STORAGE_FAILED')) throw cause;
    const message = `The option resume needs a folder in ${dirname(dirname(localDir))}, and none can be made there. Set LAMBDA_RDD_RESUME_DIR to another.`;
    throw new LambdaRddError('CONFIGURATION', message, { cause });
  });
}

/** Its tasks would go on to their end, beside those that do their work again. */
async function endDeadRun(store: Store, rootUrl: string, runId: string): Promise<void> {
  if (!/^[\da-f-]{36}$/.test(runId)) return;
  await store.delete([controlUrl(`${rootUrl}/runs/${runId}`)]);
  await store.deleteFolder(`${rootUrl}/runs/${runId}`);
}

async function recordToUse(store: Store, nameUrl: string): Promise<Omit<StoredRecord, 'hasEnded'>> {
  const records = await listRecords(store, nameUrl);
  const open = records.find(({ hasEnded, pageUrls }) => !hasEnded && pageUrls.length > 0);
  for (const { id } of records) if (id !== open?.id) await deleteRecord(store, `${nameUrl}/${id}`);
  return open ?? { id: randomBytes(16).toString('hex'), objects: [], pageUrls: [] };
}
