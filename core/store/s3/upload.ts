import { PutObjectCommand, UploadPartCommand } from '@aws-sdk/client-s3';
import { MIB } from '../../sizes.js';
import type { ObjectWriter } from '../store.js';
import type { Connection } from './connection.js';
import type { S3Location } from './location.js';
import { MultipartUpload } from './multipart-upload.js';

const FIRST_PART_BYTES = 8 * MIB;
const PARTS_AT_ONCE = 3;

/** Doubles every 1,000 parts, so that S3's 10,000 hold over 5 TiB while most objects need little memory. */
export function partSizeBytes(partsBefore: number): number {
  return FIRST_PART_BYTES * 2 ** Math.floor(partsBefore / 1000);
}

/** Writes a small object in one request, and a large one in parts. Bodies are buffers, so each can be sent again. */
export class Upload implements ObjectWriter {
  private readonly connection: Connection;
  private readonly at: S3Location;
  private readonly multipart: MultipartUpload;
  private held: Uint8Array[] = [];
  private heldBytes = 0;

  constructor(connection: Connection, at: S3Location) {
    this.connection = connection;
    this.at = at;
    this.multipart = new MultipartUpload(connection, at, PARTS_AT_ONCE);
  }

  async write(chunk: Uint8Array): Promise<void> {
    for (let rest = chunk; rest.length > 0; ) {
      const room = partSizeBytes(this.multipart.partCount) - this.heldBytes;
      if (room === 0) {
        await this.sendPart();
        continue;
      }
      this.held.push(rest.subarray(0, room));
      this.heldBytes += Math.min(room, rest.length);
      rest = rest.subarray(room);
    }
  }

  async close(): Promise<void> {
    if (this.multipart.partCount > 0) {
      await this.sendPart();
      return this.multipart.complete();
    }
    const Body = this.takeHeld();
    await this.connection.send({ action: 'PutObject', at: this.at }, client =>
      client.send(new PutObjectCommand({ ...this.at, Body })),
    );
  }

  abort(): Promise<void> {
    this.held = [];
    return this.multipart.abort();
  }

  private sendPart(): Promise<void> {
    const Body = this.takeHeld();
    return this.multipart.addPart(
      async (client, part) => (await client.send(new UploadPartCommand({ ...part, Body }))).ETag,
    );
  }

  private takeHeld(): Uint8Array {
    const bytes = this.held.length === 1 ? this.held[0] : Buffer.concat(this.held);
    this.held = [];
    this.heldBytes = 0;
    return bytes;
  }
}
