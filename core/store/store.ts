/** Bytes `start` up to, and not including, `end`. */
export interface ByteRange {
  start: number;
  end: number;
}

export interface ObjectInfo {
  url: string;
  sizeBytes: number;
  /** Changes whenever the content may have: the ETag on S3, the size and times on disk. */
  version: string;
  modifiedMs: number;
  /** Known only from `head()`, on S3. */
  storage?: Storage;
  writer?: string;
}

/** How S3 keeps an object. What is left out follows the bucket's defaults. */
export interface Storage {
  encryption?: string;
  kmsKey?: string;
  storageClass?: string;
  acl?: string;
}

/** How S3 is reached. */
export interface Access {
  /** The buckets whose requests the user has agreed to pay for. Read at each request. */
  requesterPays?: readonly string[];
  /** Where the proxy is named. By default, `process.env`. */
  variables?: Record<string, string | undefined>;
}

export interface GetOptions {
  /** Cut short at the end of the object. */
  range?: ByteRange;
  /** Fail with `INPUT_CHANGED` unless the object still has this version. */
  version?: string;
  signal?: AbortSignal;
}

/** Writes one object in bounded memory. It appears whole at `close()`, or not at all. */
export interface ObjectWriter {
  /** The writer may keep `chunk`, so the caller must not reuse it. */
  write(chunk: Uint8Array): Promise<void>;
  /** On S3, gives the object's version. */
  close(): Promise<string | undefined>;
  abort(): Promise<void>;
}

/** S3 requests by price class: PUT, POST, COPY and LIST are writes; GET and HEAD are reads; DELETE is free. */
export interface RequestCounts {
  reads: number;
  writes: number;
}

/**
 * Whole objects, addressed by an absolute path or by `s3://bucket/key` (the key is literal, not URL-encoded).
 * A missing object is a `NOT_FOUND` error. Passing faults are retried inside.
 */
export interface Store {
  get(url: string, options?: GetOptions): Promise<Uint8Array>;
  stream(url: string, options?: GetOptions): AsyncIterable<Uint8Array>;
  head(url: string): Promise<ObjectInfo | undefined>;
  /** Every object below a folder, at any depth, in no promised order; with `namePrefix`, those that start so. */
  list(folderUrl: string, namePrefix?: string): AsyncIterable<ObjectInfo>;
  put(url: string, bytes: Uint8Array, options?: WriteOptions): Promise<void>;
  create(url: string, options?: WriteOptions): ObjectWriter;
  /** Within one kind of store. Replaces the target. */
  move(fromUrl: string, toUrl: string, options?: WriteOptions): Promise<void>;
  /** The same, and keeps the source. */
  copy(fromUrl: string, toUrl: string, options?: CopyOptions): Promise<string | undefined>;
  /** Objects that are already gone are no error. */
  delete(urls: readonly string[], options?: DeleteOptions): Promise<void>;
  /** Everything below a folder, unfinished uploads included. */
  deleteFolder(folderUrl: string): Promise<void>;
}

/** What only S3 needs. */
export interface Buckets {
  /** The objects right in a folder, and the URLs of its subfolders, which end in a slash. */
  listLevel(folderUrl: string, namePrefix?: string): AsyncIterable<ObjectInfo | string>;
  /** Tries the right to write in a folder, and makes no object. */
  checkWritable(folderUrl: string, options?: WriteOptions): Promise<void>;
  /** Like `put`, and gives the new version. */
  putVersion(url: string, bytes: Uint8Array, options?: WriteOptions): Promise<string | undefined>;
  /** The time by the clock that dates objects, as its latest reply gave it. */
  nowMs(): Promise<number | undefined>;
  /** The region of a bucket that has been used. */
  regionOf(url: string): Promise<string>;
}

/** A store that keeps running totals of its requests, retries included. */
export interface MeteredStore extends Store, Buckets {
  readonly requests: RequestCounts;
}

export function isS3Url(url: string): boolean {
  return url.startsWith('s3://');
}

export interface WriteOptions {
  /** Holds as little in memory as it can, at some cost in speed. */
  isSparing?: boolean;
  storage?: Storage;
  /** On S3: fail with `INPUT_CHANGED` or `NOT_FOUND` unless this version is there, or with `null`, nothing is. */
  replaces?: string | null;
  /** On S3: an id that is kept with the object, and tells it from another's with the same content. */
  writer?: string;
  fence?: Fence;
}

/** A right to write that can lapse. S3 is sent no request, and no retry, once it has. */
export interface Fence {
  readonly isFresh: boolean;
  /** Makes it fresh, or throws. */
  confirm(): Promise<void>;
}

export interface DeleteOptions {
  /** On S3, by URL: an object stays if the store doesn't match this version, or can't. */
  versions?: ReadonlyMap<string, string>;
  /** Asked if any have stayed. With true, they are deleted all the same. */
  isUnwanted?(): Promise<boolean>;
  fence?: Fence;
}

export interface CopyOptions extends WriteOptions {
  /** A hint of the source's size, which may save a request. */
  sizeBytes?: number;
}
