import { hasCode, LambdaRddError } from '../../core/errors.js';
import type { Account } from '../../core/store/s3/connection.js';
import { S3Store } from '../../core/store/s3/s3-store.js';
import { SCRATCH_FOLDERS } from './resources.js';

/** CloudFormation deletes only empty buckets. The user's own objects go only with consent; without it, nothing goes. */
export async function emptyBucket(bucket: string, account: Account, deleteOutputs: boolean): Promise<void> {
  const store = new S3Store({ reads: 0, writes: 0 }, {}, account);
  const root = `s3://${bucket}/`;
  try {
    for await (const { url } of deleteOutputs ? [] : store.list(root)) {
      if (SCRATCH_FOLDERS.some(folder => url.startsWith(root + folder))) continue;
      throw new LambdaRddError(
        'OUTPUT_EXISTS',
        `Nothing was removed: the work bucket holds your own files, such as ${url}. Move them elsewhere, ` +
          'or delete them with the bucket: serverless remove --param deleteOutputs=true',
      );
    }
    await store.deleteFolder(root);
  } catch (error) {
    const isGone = hasCode(error, 'CONFIGURATION') && (error.cause as Error | undefined)?.name === 'NoSuchBucket';
    if (!isGone) throw error;
  } finally {
    store.close();
  }
}
