import { createHash } from 'node:crypto';
import type { S3Client } from '@aws-sdk/client-s3';
import { type SdkError, statusOf } from '../../aws/failures.js';

/**
 * A bucket with Object Lock wants a checksum on each upload, and some compatible stores want one on a bulk delete. All
 * take Content-MD5. It costs CPU time, so only a bucket that has asked for it gets it.
 */
export function sendChecksums({ middlewareStack }: S3Client, buckets: ReadonlySet<string>): void {
  middlewareStack.add(
    next => args => {
      if (buckets.has((args.input as { Bucket: string }).Bucket)) {
        const { headers, body } = args.request as { headers: Record<string, string>; body?: string | Uint8Array };
        if (body !== undefined) headers['content-md5'] = createHash('md5').update(body).digest('base64');
      }
      return next(args);
    },
    { step: 'build' },
  );
}

export function asksForChecksum(error: SdkError): boolean {
  return statusOf(error) === 400 && /content-?md5|checksum/i.test(`${error.name} ${error.message}`);
}
