import { LambdaRddError } from '../../errors.js';

const MAX_KEY_BYTES = 1024;

/** An object or a prefix, as the SDK names it. */
export interface S3Location {
  Bucket: string;
  Key: string;
}

export function locate(url: string): S3Location {
  const [, Bucket, Key = ''] = /^s3:\/\/([\w.-]+)(?:\/(.*))?$/s.exec(url) ?? [];
  if (!Bucket) throw new LambdaRddError('INVALID_ARGUMENT', `'${url}' names no bucket. Write s3://bucket/key.`);
  if (Buffer.byteLength(Key) > MAX_KEY_BYTES || /\p{Surrogate}/u.test(Key)) {
    throw new LambdaRddError(
      'INVALID_ARGUMENT',
      `S3 can't hold ${url}: a key is well-formed Unicode of at most ${MAX_KEY_BYTES} bytes. Choose another name.`,
    );
  }
  return { Bucket, Key };
}

/** An empty key would address the bucket itself. */
export function locateObject(url: string): S3Location {
  const location = locate(url);
  if (location.Key) return location;
  throw new LambdaRddError('INVALID_ARGUMENT', `'${url}' names a bucket, not an object. Write s3://bucket/key.`);
}

/** The key ends in a slash, so that `out` never matches `output`. */
export function locateFolder(url: string): S3Location {
  const { Bucket, Key } = locate(url);
  return { Bucket, Key: Key === '' || Key.endsWith('/') ? Key : `${Key}/` };
}

/** A directory bucket, which its name gives away, lists only prefixes that end in a slash. */
export function listablePrefix({ Bucket, Key }: S3Location): string {
  return /--xa?-s3$/.test(Bucket) ? Key.slice(0, Key.lastIndexOf('/') + 1) : Key;
}

export function urlOf({ Bucket, Key }: S3Location): string {
  return `s3://${Bucket}/${Key}`;
}

/** Listings are asked for URL-encoded, since XML can't carry every key. S3 writes a space as `+`. */
export function decodeKey(key: string | undefined, encoding: string | undefined): string {
  return encoding === 'url' ? decodeURIComponent((key ?? '').replaceAll('+', ' ')) : (key ?? '');
}
