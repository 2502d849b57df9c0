import { randomUUID } from 'node:crypto';
import { CreateMultipartUploadCommand, HeadObjectCommand, ListMultipartUploadsCommand } from '@aws-sdk/client-s3';
import { type SdkError, statusOf } from '../../aws/failures.js';
import { hasCode } from '../../errors.js';
import { copyAcross } from '../copy-across.js';
import { notFound, unlessDenied } from '../errors.js';
import { sequentialWriter } from '../sequential-writer.js';
import type {
  Access,
  Buckets,
  CopyOptions,
  DeleteOptions,
  GetOptions,
  ObjectInfo,
  ObjectWriter,
  RequestCounts,
  Store,
  WriteOptions,
} from '../store.js';
import { type Account, Connection } from './connection.js';
import { COPY_PART_BYTES, copy, needsDetour } from './copy.js';
import { deleteKeys } from './delete.js';
import { Download } from './download.js';
import { infoOf, KeyListing } from './listing.js';
import { decodeKey, listablePrefix, locate, locateFolder, locateObject, type S3Location } from './location.js';
import { abortUpload } from './multipart-upload.js';
import { detailsOf, storageFields } from './storage.js';
import { Upload } from './upload.js';

/** Objects in S3, or in a store that speaks its protocol. */
export class S3Store implements Store, Buckets {
  private readonly connection: Connection;
  /** A copy that goes through this process holds some of its data in memory, so only a few run at once. */
  private readonly detours: Promise<unknown>[] = Array.from({ length: 8 }, () => Promise.resolve());

  constructor(requests: RequestCounts, access: Access, account: Account = {}) {
    this.connection = new Connection(requests, access, account);
  }

  async get(url: string, options?: GetOptions): Promise<Uint8Array> {
    const chunks: Uint8Array[] = [];
    for await (const chunk of this.stream(url, options)) chunks.push(chunk);
    return Buffer.concat(chunks);
  }

  stream(url: string, options: GetOptions = {}): AsyncIterable<Uint8Array> {
    return new Download(this.connection, locateObject(url), options).chunks();
  }

  async head(url: string): Promise<ObjectInfo | undefined> {
    const at = locate(url);
    if (at.Key === '') return undefined;
    const ask = () =>
      this.connection.send({ action: 'GetObject', at }, client => client.send(new HeadObjectCommand(at)));
    try {
      const reply = await ask().catch(async error => {
        const status = statusOf((error.cause ?? {}) as SdkError);
        if (status !== 400 && status !== 403) throw error;
        // The reply to a HEAD has no body, so only a GET can tell expired credentials from a missing right.
        await this.get(url, { range: { start: 0, end: 1 } });
        return ask();
      });
      return { ...infoOf(url, { ...reply, Size: reply.ContentLength }), ...detailsOf(reply) };
    } catch (error) {
      if (hasCode(error, 'NOT_FOUND')) return undefined;
      throw error;
    }
  }

  async *list(folderUrl: string, namePrefix = ''): AsyncIterable<ObjectInfo> {
    const { Bucket, Key } = locateFolder(folderUrl);
    for await (const files of new KeyListing(this.connection, { Bucket, Key: Key + namePrefix }).files()) yield* files;
  }

  async *listLevel(folderUrl: string, namePrefix = ''): AsyncIterable<ObjectInfo | string> {
    const { Bucket, Key } = locateFolder(folderUrl);
    const listing = new KeyListing(this.connection, { Bucket, Key: Key + namePrefix });
    for await (const { files, folders } of listing.pages({ Delimiter: '/' })) yield* [...files, ...folders];
  }

  /** An upload that is only begun takes the same right as a file, but fires no event, and Object Lock doesn't keep it. */
  async checkWritable(folderUrl: string, options?: WriteOptions): Promise<void> {
    const folder = locateFolder(folderUrl);
    const at = { ...folder, Key: `${folder.Key}_${randomUUID().slice(0, 8)}` };
    let tries = 0;
    const { UploadId = '' } = await this.connection.send({ action: 'PutObject', at: folder }, client => {
      tries++;
      return client.send(new CreateMultipartUploadCommand({ ...at, ...storageFields(options) }));
    });
    await abortUpload(this.connection, at, UploadId).catch(unlessDenied);
    // A try whose reply was lost may have begun another.
    if (tries > 1) await this.abortUploads(at).catch(unlessDenied);
  }

  regionOf(url: string): Promise<string> {
    return this.connection.regionOf(locate(url).Bucket);
  }

  async nowMs(): Promise<number | undefined> {
    const { clockAheadMs } = this.connection;
    return clockAheadMs === undefined ? undefined : Date.now() + clockAheadMs;
  }

  async put(url: string, bytes: Uint8Array, options?: WriteOptions): Promise<void> {
    await this.putVersion(url, bytes, options);
  }

  async putVersion(url: string, bytes: Uint8Array, options?: WriteOptions): Promise<string | undefined> {
    const writer = this.create(url, options);
    await writer.write(bytes);
    return writer.close();
  }

  create(url: string, options: WriteOptions = {}): ObjectWriter {
    return sequentialWriter(url, new Upload(this.connection, locateObject(url), options));
  }

  async move(fromUrl: string, toUrl: string, options?: WriteOptions): Promise<void> {
    await this.copy(fromUrl, toUrl, options);
    if (fromUrl !== toUrl) await this.delete([fromUrl]);
  }

  async copy(fromUrl: string, toUrl: string, options: CopyOptions = {}): Promise<string | undefined> {
    try {
      return await this.copyInside(fromUrl, toUrl, options);
    } catch (error) {
      if (!needsDetour(error)) throw error;
      const detour = Promise.resolve(this.detours.shift()).then(() => copyAcross(this, fromUrl, toUrl, options));
      this.detours.push(detour.catch(() => {}));
      return detour;
    }
  }

  private async copyInside(fromUrl: string, toUrl: string, options: CopyOptions): Promise<string | undefined> {
    const { sizeBytes = Infinity } = options;
    // One request copies the whole object, whatever its size truly is.
    if (sizeBytes <= COPY_PART_BYTES && fromUrl !== toUrl) {
      try {
        return await copy(this.connection, { url: fromUrl, sizeBytes }, locateObject(toUrl), options);
      } catch (error) {
        // A writer that has lost its lease may have had its source taken away, which would hide the real refusal.
        if (options.fence?.isFresh === false) throw error;
        // These may be about the source, and would name the target.
        const isGone = hasCode(error, 'NOT_FOUND', 'ACCESS_DENIED') && !(await this.head(fromUrl));
        throw isGone ? notFound(fromUrl) : error;
      }
    }
    const source = await this.head(fromUrl);
    if (!source) throw notFound(fromUrl);
    return fromUrl === toUrl ? source.version : copy(this.connection, source, locateObject(toUrl), options);
  }

  async delete(urls: readonly string[], options?: DeleteOptions): Promise<void> {
    const locations = urls.map(locateObject);
    for (const bucket of new Set(locations.map(({ Bucket }) => Bucket))) {
      const keys = locations.filter(({ Bucket }) => Bucket === bucket).map(({ Key }) => Key);
      await deleteKeys(this.connection, bucket, keys, options);
    }
  }

  async deleteFolder(folderUrl: string): Promise<void> {
    const folder = locateFolder(folderUrl);
    // Uploads go first, so that none becomes an object behind the listing. Many policies lack the right to see them.
    await this.abortUploads(folder).catch(unlessDenied);
    for await (const { keys } of new KeyListing(this.connection, folder).pages()) {
      await deleteKeys(this.connection, folder.Bucket, keys);
    }
  }

  close(): void {
    this.connection.close();
  }

  private async abortUploads(at: S3Location): Promise<void> {
    let after: { KeyMarker?: string; UploadIdMarker?: string } | undefined = {};
    while (after) {
      const command: ListMultipartUploadsCommand = new ListMultipartUploadsCommand({
        Bucket: at.Bucket,
        Prefix: listablePrefix(at),
        EncodingType: 'url',
        ...after,
      });
      const page = await this.connection.send({ action: 'ListBucketMultipartUploads', at }, client =>
        client.send(command),
      );
      await Promise.all(
        (page.Uploads ?? []).map(({ Key: encoded, UploadId = '' }) => {
          const Key = decodeKey(encoded, page.EncodingType);
          return Key.startsWith(at.Key) && abortUpload(this.connection, { Bucket: at.Bucket, Key }, UploadId);
        }),
      );
      const KeyMarker = decodeKey(page.NextKeyMarker, page.EncodingType);
      after = page.IsTruncated ? { KeyMarker, UploadIdMarker: page.NextUploadIdMarker } : undefined;
    }
  }
}
