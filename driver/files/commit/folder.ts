import type { Lease } from '../../../core/lease/lease.js';
import type { ObjectInfo } from '../../../core/store/store.js';

/** A finished part, and the name that it takes in the output. */
export interface NamedPart {
  url: string;
  name: string;
  sizeBytes: number;
  /** With `resume`, the SHA-256 of its bytes. */
  digest?: string;
}

/**
 * What a save does to a folder. It is the note of the folder's lease, so that the next writer can finish or undo it.
 * Names count from the folder, with `/`.
 */
export interface CommitPlan {
  id: string;
  added: [name: string, sizeBytes: number][];
  /** A name that is added too is replaced. */
  removed: [name: string, version: string][];
  /** On S3, where copies of the replaced files are. */
  backupUrl?: string;
  /** Where the parts come from, if they are in the work bucket and nothing else needs them. */
  sourceUrls?: string[];
  /** From here on it is finished, and never undone. */
  isCommitted?: boolean;
  /** It was made before the lease was taken, so its save may have died before it saw that the folder had changed. */
  isEarly?: boolean;
  /** It replaces a folder that was not whole, so undoing it leaves the folder so. */
  wasBroken?: boolean;
}

/** All that a commit needs of a store. A method that changes something fails once the lease is lost. */
export interface Folder {
  readonly url: string;
  readonly lease: Lease<CommitPlan>;
  /** How many operations may run at once. */
  readonly parallelism: number;
  /** The files whose names have these starts, or else all, but for the lease. Throws if that turns out to be lost. */
  list(prefixes?: readonly string[]): Promise<Map<string, ObjectInfo>>;
  head(name: string): Promise<ObjectInfo | undefined>;
  /** Does the slow part of placing, where readers don't see it. */
  stage(plan: CommitPlan, parts: NamedPart[], signal: AbortSignal): Promise<void>;
  /** Puts a part in the place of that version, or where nothing is. Gives its own version. */
  place(plan: CommitPlan, part: NamedPart, version: string | undefined): Promise<string | undefined>;
  /** Keeps the parts of a save that has lost its lease from landing. */
  revoke(plan: CommitPlan): Promise<void>;
  /** Writes an empty `_SUCCESS`. */
  markWhole(options?: { isReleased: boolean }): Promise<void>;
  remove(files: CommitPlan['removed']): Promise<void>;
  /** Gives false for a file that can't be copied. */
  backUp(plan: CommitPlan, name: string): Promise<boolean>;
  hasBackup(plan: CommitPlan, name: string): Promise<boolean>;
  restore(plan: CommitPlan, name: string, current: ObjectInfo | undefined): Promise<void>;
  dropBackups(plan: CommitPlan, names: string[]): Promise<void>;
  /** Removes the empty folders above these names, and makes what has happened to them survive a power cut. */
  settle(names: string[]): Promise<void>;
  /** Ends the lease. */
  release(): Promise<void>;
}

export const parentOf = (name: string) => name.slice(0, Math.max(0, name.lastIndexOf('/')));

/** The folders that lead to a name, the deepest first. */
export const parentsOf = (name: string): string[] =>
  parentOf(name) ? [parentOf(name), ...parentsOf(parentOf(name))] : [];
