import { type _Object, HeadObjectCommand, ListMultipartUploadsCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { type SdkError, statusOf } from '../../aws/failures.js';
import { hasCode } from '../../errors.js';
import { notFound } from '../errors.js';
import { sequentialWriter } from '../sequential-writer.js';
import type { GetOptions, ObjectInfo, ObjectWriter, RequestCounts, Store, WriteOptions } from '../store.js';
import { type Account, Connection } from './connection.js';
import { copy } from './copy.js';
import { deleteKeys } from './delete.js';
import { Download } from './download.js';
import { locate, locateFolder, locateObject, type S3Location, urlOf } from './location.js';
import { abortUpload } from './multipart-upload.js';
import { Upload } from './upload.js';

/** Objects in S3, or in a store that speaks its protocol. */
export class S3Store implements Store {
  private readonly connection: Connection;

  constructor(requests: RequestCounts, account: Account = {}) {
    this.connection = new Connection(requests, account);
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
    try {
      const reply = await this.connection.send({ action: 'GetObject', at }, client =>
        client.send(new HeadObjectCommand(at)),
      );
      return infoOf(url, { ...reply, Size: reply.ContentLength });
    } catch (error) {
      if (hasCode(error, 'NOT_FOUND')) return undefined;
      // The reply to a HEAD has no body, so only a GET can tell expired credentials from a missing right.
      const status = statusOf(((error as Error).cause ?? {}) as SdkError);
      if (status === 400 || status === 403) await this.get(url, { range: { start: 0, end: 1 } });
      throw error;
    }
  }

  async *list(folderUrl: string, namePrefix = ''): AsyncIterable<ObjectInfo> {
    const { Bucket, Key: folder } = locateFolder(folderUrl);
    for await (const page of this.pages({ Bucket, Key: folder + namePrefix })) {
      for (const object of page) {
        const isFolderMarker = object.Key.endsWith('/') && object.Size === 0;
        if (!isFolderMarker) yield infoOf(urlOf({ Bucket, Key: object.Key }), object);
      }
    }
  }

  async put(url: string, bytes: Uint8Array): Promise<void> {
    const writer = this.create(url);
    await writer.write(bytes);
    await writer.close();
  }

  create(url: string, options: WriteOptions = {}): ObjectWriter {
    return sequentialWriter(url, new Upload(this.connection, locateObject(url), options));
  }

  async move(fromUrl: string, toUrl: string): Promise<void> {
    await this.copy(fromUrl, toUrl);
    if (fromUrl !== toUrl) await this.delete([fromUrl]);
  }

  async copy(fromUrl: string, toUrl: string): Promise<void> {
    const source = await this.head(fromUrl);
    if (!source) throw notFound(fromUrl);
    if (fromUrl !== toUrl) await copy(this.connection, source, locateObject(toUrl));
  }

  async delete(urls: readonly string[]): Promise<void> {
    const locations = urls.map(locateObject);
    for (const bucket of new Set(locations.map(({ Bucket }) => Bucket))) {
      const keys = locations.filter(({ Bucket }) => Bucket === bucket).map(({ Key }) => Key);
      await deleteKeys(this.connection, bucket, keys);
    }
  }

  async deleteFolder(folderUrl: string): Promise<void> {
    const folder = locateFolder(folderUrl);
    // Uploads go first, so that none becomes an object behind the listing. Many policies lack the right to see them.
    await this.abortUploads(folder).catch(error =>
      hasCode(error, 'ACCESS_DENIED') ? undefined : Promise.reject(error),
    );
    for await (const page of this.pages(folder)) {
      await deleteKeys(
        this.connection,
        folder.Bucket,
        page.map(({ Key }) => Key),
      );
    }
  }

  close(): void {
    this.connection.close();
  }

  private async *pages(at: S3Location): AsyncIterable<(_Object & { Key: string })[]> {
    let ContinuationToken: string | undefined;
    do {
      const input = { Bucket: at.Bucket, Prefix: at.Key, EncodingType: 'url' as const, ContinuationToken };
      const page = await this.connection.send({ action: 'ListBucket', at }, client =>
        client.send(new ListObjectsV2Command(input)),
      );
      yield (page.Contents ?? []).map(object => ({ ...object, Key: decodeKey(object.Key, page.EncodingType) }));
      ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (ContinuationToken);
  }

  private async abortUploads(at: S3Location): Promise<void> {
    let after: { KeyMarker?: string; UploadIdMarker?: string } | undefined = {};
    while (after) {
      const command: ListMultipartUploadsCommand = new ListMultipartUploadsCommand({
        Bucket: at.Bucket,
        Prefix: at.Key,
        EncodingType: 'url',
        ...after,
      });
      const page = await this.connection.send({ action: 'ListBucketMultipartUploads', at }, client =>
        client.send(command),
      );
      await Promise.all(
        (page.Uploads ?? []).map(({ Key, UploadId = '' }) =>
          abortUpload(this.connection, { Bucket: at.Bucket, Key: decodeKey(Key, page.EncodingType) }, UploadId),
        ),
      );
      const KeyMarker = decodeKey(page.NextKeyMarker, page.EncodingType);
      after = page.IsTruncated ? { KeyMarker, UploadIdMarker: page.NextUploadIdMarker } : undefined;
    }
  }
}

function infoOf(url: string, object: Pick<_Object, 'Size' | 'ETag' | 'LastModified'>): ObjectInfo {
  return {
    url,
    sizeBytes: object.Size ?? 0,
    version: object.ETag ?? '',
    modifiedMs: object.LastModified?.getTime() ?? 0,
  };
}

/** Listings are asked for URL-encoded, since XML can't carry every key. S3 writes a space as `+`. */
function decodeKey(key: string | undefined, encoding: string | undefined): string {
  return encoding === 'url' ? decodeURIComponent((key ?? '').replaceAll('+', ' ')) : (key ?? '');
}
