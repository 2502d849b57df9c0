import { randomUUID } from 'node:crypto';
import { hasCode, LambdaRddError } from '../../../core/errors.js';
import { SILENCE_MS } from '../../../core/lease/mark.js';
import { isS3Url, type ObjectInfo } from '../../../core/store/store.js';
import { inParallel } from '../../in-parallel.js';
import { BACKUP_PREFIX, SUCCESS_MARKER } from '../markers.js';
import { childOf } from '../paths.js';
import { changeIdOf } from '../table-change.js';
import { BrokenFolder, outputExists } from './errors.js';
import type { CommitPlan, Folder, NamedPart } from './folder.js';
import { finish, inTheWay, repair } from './repair.js';

/** An upload holds some of its data in memory, unlike a copy within S3. */
const PARALLEL_UPLOADS = 8;
/** S3 takes no request that was signed this long ago, so no late one can still need a backup. */
const STALE_BACKUP_MS = 3600_000;

/** What a save wants of a folder. */
export interface Change {
  parts: NamedPart[];
  /** The starts of the names that `removes` must see. By default, all. */
  prefixes?: string[];
  /** Chooses the files that go. It may refuse the save. */
  removes(names: string[]): string[];
  /** Runs when the parts are in place. If it throws, they are taken out again. */
  beforeCommit?(): Promise<void>;
}

export interface CommitOptions {
  /** A `new` save waits for no other, and an `overwrite` needs no whole folder. */
  mode: 'new' | 'overwrite' | 'change';
  /** Where to keep copies of replaced files on S3, if not in the folder itself. */
  backupsUrl: string | undefined;
  /** Whether the parts must stay where they are too, as in a record of `resume`. */
  keepsParts: boolean;
  signal: AbortSignal;
}

/**
 * The one way in which files enter an output:
 *
 * 1. Take the folder's lease, and repair what a dead save has left. Readers refuse a folder that has a lease.
 * 2. Note the plan in the lease. Back up the files in the way, remove `_SUCCESS`, and place the parts.
 * 3. Commit, in one write. Until then a failure or a kill is undone, and from then on it is finished.
 * 4. Remove the other old files and the backups, write `_SUCCESS`, and release the lease.
 *
 * On S3 each write of the lease is billed and fires events. So a save that knows its change beforehand takes the lease
 * with an early plan, and commits by a step that it needs anyway: deleting its backups, or with no old files, the lease.
 */
export class Committer {
  readonly #id = randomUUID();
  #plan: CommitPlan | undefined;
  #phase: 'planning' | 'placing' | 'committing' | 'committed' = 'planning';
  /** The versions of the parts that it has placed. */
  readonly #placed = new Map<string, string | undefined>();
  /** A file that has no backup, and is being replaced. */
  #irreplaceable: string | undefined;

  constructor(
    private readonly folder: Folder,
    private readonly options: CommitOptions,
  ) {}

  /** A function is called under the lease, and gives nothing if the folder is right as it is. */
  async commit(wanted: Change | (() => Promise<Change | undefined>)): Promise<void> {
    const { folder } = this;
    let isReleased = false;
    try {
      const change = await this.#begin(wanted);
      if (!change) return await folder.release();
      const plan = this.#plan as CommitPlan;
      this.#phase = 'placing';
      const backedUp = await this.#place(plan, change.parts);
      await change.beforeCommit?.();
      await folder.lease.confirm();
      this.#phase = 'committing';
      isReleased = plan.isEarly === true && plan.removed.length === 0;
      if (isReleased) await folder.release();
      else if (plan.isEarly && backedUp.length > 0) await folder.dropBackups(plan, backedUp);
      else await folder.lease.write({ ...plan, isCommitted: true });
      // A deletion succeeds also where the next holder has been first.
      if (plan.isEarly && !folder.lease.isFresh) await folder.lease.verify();
      this.#phase = 'committed';
      if (!isReleased) await finish(folder, plan).then(() => folder.release());
    } catch (error) {
      return this.#recover(error as Error);
    }
    if (isReleased) await folder.markWhole({ isReleased });
  }

  /** Takes the lease, and leaves the plan in it. */
  async #begin(wanted: Change | (() => Promise<Change | undefined>)): Promise<Change | undefined> {
    const { folder } = this;
    const { lease } = folder;
    const { mode, signal } = this.options;
    const known = typeof wanted !== 'function' && isS3Url(folder.url) ? wanted : undefined;
    const firstNote = async (isEmpty: boolean) =>
      known && { ...this.#planFor(known, isEmpty ? new Map() : await folder.list()), isEarly: true };
    for (let isFirst = true; ; isFirst = false) {
      const taking = {
        isPatient: mode !== 'new',
        isExpectedFree: isFirst && known && mode === 'new',
        firstNote,
        signal,
      };
      if (!(await lease.take(taking))) throw outputExists(folder.url);
      const early = lease.inherited ? undefined : (lease.note as CommitPlan | undefined);
      try {
        const wasBroken = !early && (await this.#isBeyondRepair());
        const change = typeof wanted === 'function' ? await wanted() : wanted;
        if (!change) return undefined;
        const plan = { ...this.#planFor(change, await folder.list(change.prefixes)), wasBroken };
        this.#plan = early && String(early.removed) === String(plan.removed) ? early : plan;
        if (this.#plan !== early) await lease.write(plan);
        return change;
      } catch (error) {
        if (!lease.lost.aborted) throw error;
      }
    }
  }

  async #isBeyondRepair(): Promise<boolean> {
    try {
      await repair(this.folder);
      return false;
    } catch (error) {
      if (error instanceof BrokenFolder && this.options.mode === 'overwrite') return true;
      throw error;
    }
  }

  #planFor({ parts, removes }: Change, files: Map<string, ObjectInfo>): CommitPlan {
    const names = [...files.keys()];
    const isBackup = (name: string) => name.startsWith(BACKUP_PREFIX);
    const isStale = (name: string) =>
      isBackup(name) && Date.now() - (files.get(name)?.modifiedMs ?? 0) > STALE_BACKUP_MS;
    const asked = removes(this.options.mode === 'new' ? names.filter(name => !isBackup(name)) : names);
    const leaving = new Set([...asked, ...names.filter(name => name === SUCCESS_MARKER || isStale(name))]);
    const { url } = this.folder;
    const { backupsUrl, keepsParts } = this.options;
    const urls = parts.map(part => part.url);
    return {
      id: this.#id,
      added: parts.map(({ name, sizeBytes }) => [name, sizeBytes]),
      removed: [...leaving].sort().map(name => [name, files.get(name)?.version as string]),
      backupUrl: isS3Url(url) ? childOf(backupsUrl ?? url, BACKUP_PREFIX + this.#id) : undefined,
      sourceUrls: !keepsParts && [url, ...urls].every(isS3Url) ? urls : undefined,
    };
  }

  /** Gives the replaced files that have a backup. */
  async #place(plan: CommitPlan, parts: NamedPart[]): Promise<string[]> {
    const { folder } = this;
    const { signal } = this.options;
    const old = new Map(inTheWay(plan));
    const backedUp = new Set<string>();
    await folder.stage(plan, parts, signal);
    await inParallel([...old.keys()], folder.parallelism, async name => {
      signal.throwIfAborted();
      if (await folder.backUp(plan, name)) backedUp.add(name);
    });
    const names = new Set(parts.map(({ name }) => name));
    await folder.remove([...old].filter(([name]) => !names.has(name)));
    await folder.settle([...old.keys()]);
    const limit = parts.every(({ url }) => isS3Url(url)) ? folder.parallelism : PARALLEL_UPLOADS;
    const place = async (part: NamedPart) =>
      this.#placed.set(part.name, await folder.place(plan, part, old.get(part.name)));
    const isFinal = ({ name }: NamedPart) => old.has(name) && !backedUp.has(name);
    await inParallel(
      parts.filter(part => !isFinal(part)),
      limit,
      async part => {
        signal.throwIfAborted();
        await place(part);
      },
    );
    signal.throwIfAborted();
    // There is no way back from these, so they come last and are not stopped halfway.
    this.#irreplaceable = parts.find(isFinal)?.name;
    await inParallel(parts.filter(isFinal), limit, place);
    this.#irreplaceable = undefined;
    await folder.settle([...names]);
    return [...backedUp].filter(name => names.has(name));
  }

  /** Throws, unless the save turns out to be committed. */
  async #recover(cause: Error): Promise<void> {
    const { folder } = this;
    const { lease } = folder;
    const isUntouched = this.#phase === 'planning';
    let isCommitted = this.#phase === 'committed';
    let loss: unknown;
    try {
      await lease.verify();
      // A note that is not this save's is one that it could not repair.
      if (this.#irreplaceable || (isUntouched && lease.note && (lease.note as CommitPlan).id !== this.#id)) throw cause;
      // The write that failed may yet take effect, and can't once another has.
      if (this.#phase === 'committing') await lease.write(lease.note);
      if (!isUntouched) isCommitted = await repair(folder, { isOwn: true });
      await folder.release();
    } catch (error) {
      if (!lease.lost.aborted) {
        await lease.abandon().catch(() => {});
        throw isUntouched || (error instanceof BrokenFolder && this.#plan?.wasBroken)
          ? cause
          : this.#unsettled(cause, isCommitted);
      }
      loss = lease.lost.reason;
      if (!isUntouched && !isCommitted) isCommitted = await this.#afterLoss();
    }
    // What a revoked save meets first is that its parts are gone.
    if (!isCommitted) throw hasCode(cause, 'NOT_FOUND') && loss ? loss : cause;
  }

  /** For a driver that has slept. Gives whether its save was committed, and otherwise takes back what has landed late. */
  async #afterLoss(): Promise<boolean> {
    const { folder } = this;
    const plan = this.#plan as CommitPlan;
    const ownFiles = async () => {
      const files = await inParallel(plan.added, folder.parallelism, ([name]) => folder.head(name));
      return plan.added.filter(([name], at) => {
        const file = files[at];
        return file?.writer
          ? file.writer === plan.id
          : file && (changeIdOf(name) || file.version === this.#placed.get(name));
      });
    };
    // On disk nothing lands late.
    const mayBeLate = this.#phase === 'placing' && isS3Url(folder.url);
    if (
      this.#phase === 'placing' &&
      (!mayBeLate || ((await ownFiles()).length === 0 && (await folder.lease.slot.read())))
    )
      return false;
    try {
      await folder.lease.take({ isPatient: true, signal: AbortSignal.timeout(4 * SILENCE_MS) });
      await repair(folder);
      const added = await ownFiles();
      if (mayBeLate) {
        const names = new Set(added.map(([name]) => name));
        const removed = plan.removed.filter(([name]) => names.has(name));
        await folder.lease.write({ id: plan.id, backupUrl: plan.backupUrl, added, removed });
        await repair(folder, { isOwn: true });
      }
      await folder.dropBackups(
        plan,
        inTheWay(plan).map(([name]) => name),
      );
      const isCommitted = !mayBeLate && added.length > 0;
      if (isCommitted) await folder.markWhole();
      await folder.release();
      return isCommitted;
    } catch (error) {
      await folder.lease.abandon().catch(() => {});
      const message = `The save to ${folder.url} has lost its lock, and could not check which of its files are there: ${(error as Error).message}`;
      throw new LambdaRddError('STORAGE_FAILED', message, { cause: error });
    }
  }

  #unsettled(cause: Error, isCommitted: boolean): LambdaRddError {
    const what = isCommitted
      ? 'is committed, so do not repeat it, but could not be finished'
      : 'failed and could not be undone';
    const archived = this.#irreplaceable
      ? ` Archived files, such as ${this.#irreplaceable}, may have been replaced: S3 can't copy them, so none was kept.`
      : '';
    const message = `${cause.message} The save to ${this.folder.url} ${what}.${archived} Readers refuse the folder until the next save or \`lambda-rdd repair\` has made it whole.`;
    return new LambdaRddError(hasCode(cause, 'ACCESS_DENIED') && !archived ? cause.code : 'STORAGE_FAILED', message, {
      cause,
    });
  }
}
