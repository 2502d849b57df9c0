import type { S3Client } from '@aws-sdk/client-s3';
import type { Access } from '../store.js';

/** A requester-pays bucket refuses any request that doesn't say that its sender will pay, and any copy from it. */
export function acceptCharges({ middlewareStack }: S3Client, access: Access): void {
  middlewareStack.add(
    next => args => {
      const { Bucket, CopySource } = args.input as { Bucket: string; CopySource?: string };
      const isPaid = access.requesterPays?.some(name => name === Bucket || CopySource?.startsWith(`${name}/`));
      return next(isPaid ? { ...args, input: { ...args.input, RequestPayer: 'requester' } } : args);
    },
    { step: 'initialize' },
  );
}
