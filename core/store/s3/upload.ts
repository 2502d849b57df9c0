import { PutObjectCommand, UploadPartCommand } from '@aws-sdk/client-s3';
import { MIB } from '../../sizes.js';
import type { ObjectWriter, WriteOptions } from '../store.js';
import { conditionally } from './conditions.js';
import type { Connection } from './connection.js';
import type { S3Location } from './location.js';
import { MultipartUpload } from './multipart-upload.js';
import { storageFields } from './storage.js';

const FIRST_PART_BYTES = 8 * MIB;
/** The least that S3 takes. */
const SPARING_PART_BYTES = 5 * MIB;
const PARTS_AT_ONCE = 3;

/** Doubles every 1,000 parts, so that S3's 10,000 hold over 5 TiB while most objects need little memory. */
export function partSizeBytes(partsBefore: number, firstBytes = FIRST_PART_BYTES): number {
  return firstBytes * 2 ** Math.floor(partsBefore / 1000);
}

/** Writes a small object in one request, and a large one in parts. Bodies are buffers, so each can be sent again. */
export class Upload implements ObjectWriter {
  private readonly connection: Connection;
  private readonly at: S3Location;
  private readonly multipart: MultipartUpload;
  private readonly options: WriteOptions;
  private held: Uint8Array[] = [];
  private heldBytes = 0;
  private readonly isSparing: boolean;
  /** A sparing upload gathers every part in this one buffer, and so sends one at a time. */
  private buffer: Buffer | undefined;

  constructor(connection: Connection, at: S3Location, options: WriteOptions = {}) {
    this.options = options;
    this.isSparing = options.isSparing ?? false;
    this.connection = connection;
    this.at = at;
    this.multipart = new MultipartUpload(connection, at, PARTS_AT_ONCE, options);
  }

  async write(chunk: Uint8Array): Promise<void> {
    for (let rest = chunk; rest.length > 0; ) {
      const partBytes = partSizeBytes(this.multipart.partCount, this.isSparing ? SPARING_PART_BYTES : undefined);
      const room = partBytes - this.heldBytes;
      if (room === 0) {
        await this.sendPart();
        continue;
      }
      if (this.isSparing) {
        if (this.buffer?.length !== partBytes) this.buffer = Buffer.allocUnsafeSlow(partBytes);
        this.buffer.set(rest.subarray(0, room), this.heldBytes);
      } else this.held.push(rest.subarray(0, room));
      this.heldBytes += Math.min(room, rest.length);
      rest = rest.subarray(room);
    }
  }

  async close(): Promise<string | undefined> {
    if (this.multipart.partCount > 0) {
      await this.sendPart();
      return this.multipart.complete();
    }
    const Body = this.takeHeld();
    const { ETag } = await conditionally(this.options, condition =>
      this.connection.send({ action: 'PutObject', at: this.at, fence: this.options.fence }, client =>
        client.send(new PutObjectCommand({ ...this.at, ...storageFields(this.options), ...condition, Body })),
      ),
    );
    return ETag;
  }

  abort(): Promise<void> {
    this.held = [];
    return this.multipart.abort();
  }

  private async sendPart(): Promise<void> {
    const Body = this.takeHeld();
    await this.multipart.addPart(
      async (client, part) => (await client.send(new UploadPartCommand({ ...part, Body }))).ETag,
    );
    if (this.isSparing) await this.multipart.sent();
  }

  private takeHeld(): Uint8Array {
    const bytes =
      this.buffer?.subarray(0, this.heldBytes) ?? (this.held.length === 1 ? this.held[0] : Buffer.concat(this.held));
    this.held = [];
    this.heldBytes = 0;
    return bytes;
  }
}
