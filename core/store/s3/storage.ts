import type { HeadObjectOutput, PutObjectRequest } from '@aws-sdk/client-s3';
import type { Storage } from '../store.js';

type Fields = Pick<PutObjectRequest, 'ServerSideEncryption' | 'SSEKMSKeyId' | 'StorageClass'>;

/** For each request that begins an object. */
export function storageFields({ encryption, kmsKey, storageClass }: Storage = {}): Fields {
  return { ServerSideEncryption: encryption, SSEKMSKeyId: kmsKey, StorageClass: storageClass } as Fields;
}

export function storageOf({ ServerSideEncryption, SSEKMSKeyId, StorageClass }: HeadObjectOutput): Storage | undefined {
  if (!ServerSideEncryption && !StorageClass) return undefined;
  return { encryption: ServerSideEncryption, kmsKey: SSEKMSKeyId, storageClass: StorageClass };
}
