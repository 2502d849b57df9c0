// What an executor tells a driver with `resume`, so that a later run can check work before it reuses it.

/** An object as it was written. Its seal is the ETag on S3, and the SHA-256 of its bytes on disk. */
export type Sealed = [url: string, seal: string];

/** What a call learns of a path: whether it exists, its size and times, its bytes, its entries, or those at any depth. */
export type FileAspect = 'presence' | 'stats' | 'content' | 'listing' | 'tree';

/** One aspect of a path, as user code found it. A small file has a `digest`, so that an identical rewrite is no change. */
export type FileSeen = [aspect: FileAspect, path: string, state: string, digest?: string];

/** A piece of the log of all that user code has read in one executor process. `from` counts the items before it. */
export interface ReadLogPiece {
  executorId: string;
  from: number;
  files: FileSeen[];
}

/** Work depends on the first `count` items of a log, since a module or a singleton may hold what earlier tasks read. */
export type ReadMark = [executorId: string, count: number];

export interface Receipt {
  sealed: Sealed[];
  /** Only from a local executor. */
  reads?: ReadLogPiece;
}
