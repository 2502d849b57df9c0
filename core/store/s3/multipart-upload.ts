import { randomUUID } from 'node:crypto';
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import type { SdkError } from '../../aws/failures.js';
import type { WriteOptions } from '../store.js';
import { conditionally } from './conditions.js';
import type { Connection } from './connection.js';
import type { S3Location } from './location.js';
import { storageFields } from './storage.js';

/** Metadata by which an upload knows its own object. */
const MARK = 'lambda-rdd-upload';

/** Sends one part, and returns its ETag. */
type SendPart = (
  client: S3Client,
  part: S3Location & { UploadId: string; PartNumber: number },
) => Promise<string | undefined>;

/** An object that is put together from parts, a few of them in flight at a time. */
export class MultipartUpload {
  private readonly connection: Connection;
  private readonly at: S3Location;
  private readonly partsAtOnce: number;
  private readonly options: WriteOptions;
  private readonly mark = randomUUID();
  private readonly parts: CompletedPart[] = [];
  private readonly inFlight: Promise<void>[] = [];
  private uploadId: string | undefined;

  constructor(connection: Connection, at: S3Location, partsAtOnce: number, options: WriteOptions) {
    this.options = options;
    this.connection = connection;
    this.at = at;
    this.partsAtOnce = partsAtOnce;
  }

  get partCount(): number {
    return this.parts.length;
  }

  /** Resolves once the part is under way. An earlier part's failure is thrown here or by `complete()`. */
  async addPart(sendPart: SendPart, slow = false): Promise<void> {
    this.uploadId ??= await this.begin();
    if (this.inFlight.length >= this.partsAtOnce) await this.inFlight.shift();
    const part: CompletedPart = { PartNumber: this.parts.length + 1 };
    const address = { ...this.at, UploadId: this.uploadId, PartNumber: this.parts.push(part) };
    const sent = this.connection.send({ action: 'PutObject', at: this.at, slow }, async client => {
      part.ETag = await sendPart(client, address);
    });
    sent.catch(() => {});
    this.inFlight.push(sent);
  }

  /** Resolves when the parts so far have arrived. */
  async sent(): Promise<void> {
    await Promise.all(this.inFlight);
  }

  async complete(): Promise<string | undefined> {
    await this.sent();
    const input = { ...this.at, UploadId: this.uploadId, MultipartUpload: { Parts: this.parts } };
    try {
      const { ETag } = await conditionally(this.options, condition =>
        this.connection.send({ action: 'PutObject', at: this.at, slow: true, fence: this.options.fence }, client =>
          client.send(new CompleteMultipartUploadCommand({ ...input, ...condition })),
        ),
      );
      return ETag;
    } catch (error) {
      // A try whose reply was lost may have succeeded, and then the next one finds no upload.
      return (await this.storedVersion().catch(() => undefined)) ?? Promise.reject(error);
    }
  }

  async abort(): Promise<void> {
    // A part that lands after the abort would be kept, and billed.
    await Promise.allSettled(this.inFlight);
    if (this.uploadId) await abortUpload(this.connection, this.at, this.uploadId);
  }

  private async begin(): Promise<string> {
    const fields = storageFields(this.options);
    const { UploadId } = await this.connection.send({ action: 'PutObject', at: this.at }, client =>
      client.send(
        new CreateMultipartUploadCommand({
          ...this.at,
          ...fields,
          Metadata: { ...fields.Metadata, [MARK]: this.mark },
        }),
      ),
    );
    return UploadId as string;
  }

  private async storedVersion(): Promise<string | undefined> {
    const { Metadata, ETag } = await this.connection.send({ action: 'GetObject', at: this.at }, client =>
      client.send(new HeadObjectCommand(this.at)),
    );
    return Metadata?.[MARK] === this.mark ? ETag : undefined;
  }
}

export async function abortUpload(connection: Connection, at: S3Location, UploadId: string): Promise<void> {
  await connection.send({ action: 'AbortMultipartUpload', at }, client =>
    client.send(new AbortMultipartUploadCommand({ ...at, UploadId })).catch((error: SdkError) => {
      if (error.name !== 'NoSuchUpload') throw error;
    }),
  );
}
