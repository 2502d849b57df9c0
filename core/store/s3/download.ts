import type { Readable } from 'node:stream';
import { GetObjectCommand, HeadObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { type SdkError, statusOf } from '../../aws/failures.js';
import { LambdaRddError } from '../../errors.js';
import { changed } from '../errors.js';
import type { GetOptions } from '../store.js';
import type { Connection, Request } from './connection.js';
import { type S3Location, urlOf } from './location.js';

/** One read of an object. Where the body breaks or stalls, it goes on from there, in the same version. */
export class Download {
  private readonly connection: Connection;
  private readonly request: Request;
  private position: number;
  private end: number;
  private version: string | undefined;

  constructor(connection: Connection, at: S3Location, { range, version, signal }: GetOptions) {
    this.connection = connection;
    this.request = { action: 'GetObject', at, signal };
    this.position = range?.start ?? 0;
    this.end = range?.end ?? Infinity;
    this.version = version;
  }

  async *chunks(): AsyncIterable<Uint8Array> {
    // HTTP has no empty range.
    if (this.position >= this.end) return this.checkVersion();
    for (let triesHere = 1; this.position < this.end; triesHere++) {
      const body = await this.connection.send(this.request, client => this.open(client));
      // Past the end, which may be because the object has shrunk.
      if (!body) return this.version === undefined ? undefined : this.checkVersion();
      try {
        for await (const chunk of body as AsyncIterable<Uint8Array>) {
          this.request.signal?.throwIfAborted();
          this.position += chunk.length;
          triesHere = 1;
          yield chunk;
        }
        if (this.end === Infinity) return;
        if (this.position < this.end) throw Object.assign(new Error('the body ended early'), { code: 'ECONNRESET' });
      } catch (error) {
        await this.connection.backOff(this.request, error as SdkError, triesHere);
      }
    }
  }

  private async checkVersion(): Promise<void> {
    const { at, signal } = this.request;
    const { ETag } = await this.connection.send(this.request, client =>
      client.send(new HeadObjectCommand(at), { abortSignal: signal }),
    );
    if (this.version !== undefined && ETag !== this.version) throw changed(urlOf(at));
  }

  /** The rest of the range, or nothing if it lies past the end of the object. */
  private async open(client: S3Client): Promise<Readable | undefined> {
    const { at, signal } = this.request;
    const isWhole = this.position === 0 && this.end === Infinity;
    const Range = isWhole ? undefined : `bytes=${this.position}-${this.end === Infinity ? '' : this.end - 1}`;
    const reply = await client
      .send(new GetObjectCommand({ ...at, Range, IfMatch: this.version }), { abortSignal: signal })
      .catch(error => (statusOf(error) === 416 ? undefined : Promise.reject(error)));
    if (!reply) return undefined;

    const body = reply.Body as Readable;
    // Its error reaches the loop that reads it; until that starts, it must not count as unhandled.
    body.on('error', () => {});
    const start = Number(/^bytes (\d+)-/.exec(reply.ContentRange ?? '')?.[1] ?? 0);
    const end = start + (reply.ContentLength ?? Infinity);
    this.version ??= reply.ETag;
    // Not every compatible store honours If-Match and Range.
    if (reply.ETag !== this.version) {
      body.destroy();
      throw changed(urlOf(at));
    }
    if (reply.ContentLength !== 0 && (start !== this.position || (end > this.end && end !== Infinity))) {
      body.destroy();
      throw new LambdaRddError('STORAGE_FAILED', `The store ignored a range of ${urlOf(at)}. Use one that has ranges.`);
    }
    this.end = Math.min(this.end, end);
    return body;
  }
}
