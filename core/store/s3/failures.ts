import {
  accountError,
  isConnectionFailure,
  isForbidden,
  reasonOf,
  type SdkError,
  statusOf,
} from '../../aws/failures.js';
import { LambdaRddError } from '../../errors.js';
import { changed, isArchived, notFound } from '../errors.js';
import { type S3Location, urlOf } from './location.js';

/** The IAM action that a request needs, without its `s3:`. */
export type S3Action =
  'GetObject' | 'PutObject' | 'DeleteObject' | 'ListBucket' | 'AbortMultipartUpload' | 'ListBucketMultipartUploads';

const PASSING_NAMES = new Set([
  'SlowDown',
  'InternalError',
  'ServiceUnavailable',
  'RequestTimeout',
  'RequestTimeTooSkewed',
  'OperationAborted',
  'ConditionalRequestConflict',
  'IncompleteBody',
  'BadDigest',
  'XAmzContentSHA256Mismatch',
]);

/** Whether the same request may succeed later. */
export function isPassing(error: SdkError): boolean {
  const status = statusOf(error) ?? 0;
  // With a 2xx, what failed is the reading of the reply's body.
  const passingStatus = (status >= 500 && status !== 501) || status === 429 || status === 408 || status === 200;
  return (
    passingStatus ||
    PASSING_NAMES.has(error.name) ||
    isConnectionFailure(error) ||
    error.$metadata?.clockSkewCorrected === true
  );
}

/** The error that a user sees once a request has failed for good. */
export function explain(error: SdkError, action: S3Action, at: S3Location, tries: number): LambdaRddError {
  const account = accountError(error);
  if (account) return account;
  const url = urlOf(at);
  const status = statusOf(error);
  const options = { cause: error };
  if (error.name === 'NoSuchBucket') {
    const message = `The bucket ${at.Bucket} does not exist. Check the name in ${url}, or create the bucket.`;
    return new LambdaRddError('CONFIGURATION', message, options);
  }
  if (error.name === 'NoSuchKey' || (status === 404 && action === 'GetObject')) return notFound(url);
  if (status === 412) return changed(url);
  if (isArchived(error)) {
    return new LambdaRddError('STORAGE_FAILED', `${url} is archived. Restore it, then run the job again.`, options);
  }
  if (status === 403 || error.name === 'AccessDenied') {
    return new LambdaRddError('ACCESS_DENIED', denial(error, action, at), options);
  }
  const reason = reasonOf(error);
  if (!isPassing(error)) return new LambdaRddError('STORAGE_FAILED', `S3 refused ${url} (${reason}).`, options);
  const remedy = isConnectionFailure(error)
    ? 'Check the network, and AWS_ENDPOINT_URL if it is set. Executors in a VPC need a route to S3.'
    : 'Try again later, or lower `concurrency`.';
  return new LambdaRddError('STORAGE_FAILED', `S3 failed ${tries} times on ${url} (${reason}). ${remedy}`, options);
}

function denial(error: SdkError, action: S3Action, at: S3Location): string {
  const denied = `Access to ${urlOf(at)} was denied.`;
  const said = `S3 said: ${reasonOf(error)}.`;
  const right = /\bkms:\w+/.exec(error.message)?.[0] ?? `s3:${action}`;
  if (isForbidden(error)) {
    const key = right === 's3:PutObject' ? ' If it demands a certain KMS key, save with the option kmsKey.' : '';
    return `${denied} A new deploy won't help: ask the policy's owner to allow ${right}.${key} ${said}`;
  }
  if (right.startsWith('kms:'))
    return `${denied} Allow ${right}: executors get a key by the kmsKeys parameter. ${said}`;
  if (at.Bucket === process.env.LAMBDA_RDD_BUCKET) {
    return `${denied} Allow ${right} to the executor's role: the deploy does, so the role or the work bucket's policy has been changed since. ${said}`;
  }
  const isRead = action === 'GetObject' || action === 'ListBucket';
  const missing = action === 'GetObject' ? ' (Without s3:ListBucket, a missing object is reported this way too.)' : '';
  return (
    `${denied} Allow s3:${action} on it: for executors, add ${at.Bucket} to the ` +
    `${isRead ? 'readBuckets' : 'writeBuckets'} parameter and deploy again.${missing} ` +
    `If its requesters pay, name it in the option requesterPays. ${said}`
  );
}
