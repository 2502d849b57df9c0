import { CopyObjectCommand, UploadPartCopyCommand } from '@aws-sdk/client-s3';
import { hasCode } from '../../errors.js';
import { MIB } from '../../sizes.js';
import type { ObjectInfo, WriteOptions } from '../store.js';
import { conditionally, isUnsupported } from './conditions.js';
import type { Connection } from './connection.js';
import { locateObject, type S3Location } from './location.js';
import { MultipartUpload } from './multipart-upload.js';
import { storageFields } from './storage.js';

/** One request may copy 5 GiB, but parts go side by side, and a failed one costs little. */
export const COPY_PART_BYTES = 256 * MIB;
const MAX_PARTS = 10_000;
const PARTS_AT_ONCE = 8;
/** Tags and annotations take rights of their own to copy, and a directory bucket has neither. */
const BARE = { TaggingDirective: 'REPLACE', AnnotationDirective: 'EXCLUDE' } as const;

/**
 * Whether S3 refuses a copy that a download and an upload can make: one across regions through a VPC endpoint, or one
 * into a bucket whose policy demands conditional writes.
 */
export function needsDetour(error: unknown): boolean {
  return isUnsupported(error) || (hasCode(error, 'ACCESS_DENIED') && /cross-region/i.test(error.message));
}

/** Copies inside S3: no byte passes through this process. */
export async function copy(
  connection: Connection,
  source: Pick<ObjectInfo, 'url' | 'sizeBytes'> & { version?: string },
  to: S3Location,
  options: WriteOptions,
): Promise<string | undefined> {
  const { Bucket, Key } = locateObject(source.url);
  const from = {
    CopySource: `${Bucket}/${Key.split('/').map(encodeURIComponent).join('/')}`,
    CopySourceIfMatch: source.version,
  };
  if (source.sizeBytes <= COPY_PART_BYTES) {
    const { writer, fence } = options;
    const metadata = writer && ({ MetadataDirective: 'REPLACE', ContentType: 'application/octet-stream' } as const);
    const input = { ...to, ...from, ...storageFields(options), ...metadata };
    const send = (more?: typeof BARE) =>
      conditionally(options, condition =>
        connection.send({ action: 'PutObject', at: to, slow: true, fence }, client =>
          client.send(new CopyObjectCommand({ ...input, ...more, ...condition })),
        ),
      );
    const reply = await send().catch(async error => {
      if (!hasCode(error, 'ACCESS_DENIED') && !isUnsupported(error)) throw error;
      await fence?.confirm().catch(() => Promise.reject(error));
      return send(BARE);
    });
    return reply.CopyObjectResult?.ETag;
  }
  const partBytes = Math.max(COPY_PART_BYTES, Math.ceil(source.sizeBytes / MAX_PARTS));
  const upload = new MultipartUpload(connection, to, PARTS_AT_ONCE, options);
  try {
    for (let start = 0; start < source.sizeBytes; start += partBytes) {
      const CopySourceRange = `bytes=${start}-${Math.min(start + partBytes, source.sizeBytes) - 1}`;
      await upload.addPart(async (client, part) => {
        const reply = await client.send(new UploadPartCopyCommand({ ...part, ...from, CopySourceRange }));
        return reply.CopyPartResult?.ETag;
      }, true);
    }
    return await upload.complete();
  } catch (error) {
    await upload.abort().catch(() => {});
    throw error;
  }
}
