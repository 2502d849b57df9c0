import { isAbsolute } from 'node:path';
import { LambdaRddError } from '../errors.js';
import { DiskStore } from './disk-store.js';
import type { S3Store } from './s3/s3-store.js';
import {
  type Access,
  type CopyOptions,
  type DeleteOptions,
  type GetOptions,
  isS3Url,
  type MeteredStore,
  type ObjectInfo,
  type ObjectWriter,
  type RequestCounts,
  type Store,
  type WriteOptions,
} from './store.js';

/** Sends each call to the disk or to S3, by its URL. The S3 SDK is loaded at the first `s3://` URL. */
class RoutingStore implements MeteredStore {
  /** Running totals, retries included. */
  readonly requests: RequestCounts = { reads: 0, writes: 0 };
  private readonly disk = new DiskStore();
  private s3: Promise<S3Store> | undefined;

  constructor(private readonly access: Access) {}

  async get(url: string, options?: GetOptions): Promise<Uint8Array> {
    return (await this.storeFor(url)).get(url, options);
  }

  async *stream(url: string, options?: GetOptions): AsyncIterable<Uint8Array> {
    yield* (await this.storeFor(url)).stream(url, options);
  }

  async head(url: string): Promise<ObjectInfo | undefined> {
    return (await this.storeFor(url)).head(url);
  }

  async *list(folderUrl: string, namePrefix?: string): AsyncIterable<ObjectInfo> {
    yield* (await this.storeFor(folderUrl)).list(folderUrl, namePrefix);
  }

  async *listLevel(folderUrl: string, namePrefix?: string): AsyncIterable<ObjectInfo | string> {
    yield* (await this.openS3()).listLevel(folderUrl, namePrefix);
  }

  async checkWritable(folderUrl: string, options?: WriteOptions): Promise<void> {
    return (await this.openS3()).checkWritable(folderUrl, options);
  }

  async putVersion(url: string, bytes: Uint8Array, options?: WriteOptions): Promise<string | undefined> {
    return (await this.openS3()).putVersion(url, bytes, options);
  }

  async nowMs(): Promise<number | undefined> {
    return (await this.openS3()).nowMs();
  }

  async regionOf(url: string): Promise<string> {
    return (await this.openS3()).regionOf(url);
  }

  async put(url: string, bytes: Uint8Array, options?: WriteOptions): Promise<void> {
    return (await this.storeFor(url)).put(url, bytes, options);
  }

  create(url: string, options?: WriteOptions): ObjectWriter {
    let opened: Promise<ObjectWriter> | undefined;
    const writer = () => (opened ??= this.storeFor(url).then(store => store.create(url, options)));
    return {
      write: async chunk => (await writer()).write(chunk),
      close: async () => (await writer()).close(),
      abort: async () => (await writer().catch(() => undefined))?.abort(),
    };
  }

  async move(fromUrl: string, toUrl: string, options?: WriteOptions): Promise<void> {
    return (await this.storeOfBoth('move', fromUrl, toUrl)).move(fromUrl, toUrl, options);
  }

  async copy(fromUrl: string, toUrl: string, options?: CopyOptions): Promise<string | undefined> {
    return (await this.storeOfBoth('copy', fromUrl, toUrl)).copy(fromUrl, toUrl, options);
  }

  async delete(urls: readonly string[], options?: DeleteOptions): Promise<void> {
    for (const group of [urls.filter(isS3Url), urls.filter(url => !isS3Url(url))]) {
      if (group.length > 0) await (await this.storeFor(group[0])).delete(group, options);
    }
  }

  async deleteFolder(folderUrl: string): Promise<void> {
    return (await this.storeFor(folderUrl)).deleteFolder(folderUrl);
  }

  /** Closes the connections, and fails the requests that are under way. A later call opens new ones. */
  close(): void {
    this.s3?.then(
      store => store.close(),
      () => {},
    );
    this.s3 = undefined;
  }

  private async storeOfBoth(verb: string, fromUrl: string, toUrl: string): Promise<Store> {
    const store = await this.storeFor(fromUrl);
    if (store === (await this.storeFor(toUrl))) return store;
    throw new LambdaRddError('INVALID_ARGUMENT', `Can't ${verb} ${fromUrl} to ${toUrl}: only one of them is on S3.`);
  }

  private openS3(): Promise<S3Store> {
    this.s3 ??= import('./s3/s3-store.js').then(({ S3Store }) => new S3Store(this.requests, this.access));
    return this.s3;
  }

  private async storeFor(url: string): Promise<Store> {
    if (isS3Url(url)) return this.openS3();
    if (isAbsolute(url)) return this.disk;
    throw new LambdaRddError('INVALID_ARGUMENT', `'${url}' is neither an absolute path nor an s3://bucket/key URL.`);
  }
}

export function createStore(access: Access = {}): MeteredStore & { close(): void } {
  return new RoutingStore(access);
}
