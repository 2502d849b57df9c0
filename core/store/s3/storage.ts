import type { HeadObjectOutput, PutObjectRequest } from '@aws-sdk/client-s3';
import type { ObjectInfo, WriteOptions } from '../store.js';

type Fields = Pick<PutObjectRequest, 'ServerSideEncryption' | 'SSEKMSKeyId' | 'StorageClass' | 'ACL' | 'Metadata'>;

const WRITER = 'lambda-rdd-writer';

/** For each request that begins an object. */
export function storageFields({ storage = {}, writer }: WriteOptions = {}): Fields {
  return {
    ServerSideEncryption: storage.encryption,
    SSEKMSKeyId: storage.kmsKey,
    StorageClass: storage.storageClass,
    ACL: storage.acl,
    Metadata: writer && { [WRITER]: writer },
  } as Fields;
}

export function detailsOf(reply: HeadObjectOutput): Pick<ObjectInfo, 'storage' | 'writer'> {
  const { ServerSideEncryption: encryption, SSEKMSKeyId: kmsKey, StorageClass: storageClass, Metadata } = reply;
  const storage = encryption || storageClass ? { encryption, kmsKey, storageClass } : undefined;
  return { storage, writer: Metadata?.[WRITER] };
}
