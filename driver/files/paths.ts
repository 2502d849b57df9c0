import { isAbsolute, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { LambdaRddError } from '../../core/errors.js';
import { isS3Url } from '../../core/store/store.js';

/** A local path, or `s3://bucket/key`. */
export type FilePath = string | URL;

/** An absolute path or an S3 URL, with no slash at its end. A relative path counts from today's working folder. */
export function resolvePath(method: string, path: unknown): string {
  if (!(path instanceof URL) && (typeof path !== 'string' || path === '')) {
    throw new LambdaRddError('INVALID_ARGUMENT', `${method}() needs a path, but got ${inspect(path)}.`);
  }
  const text = path instanceof URL && path.protocol !== 'file:' ? decodeURIComponent(path.href) : String(path);
  const scheme = /^([a-z][a-z\d+.-]+):\/\//i.exec(text)?.[1].toLowerCase();
  if (scheme === undefined) return isAbsolute(text) ? resolve(text) : resolve(process.cwd(), text);
  if (scheme === 'file') return resolve(fileURLToPath(text));
  const rest = text.slice(scheme.length + 3).replace(/\/+$/, '');
  // Spark's users write s3a://.
  if (/^s3[an]?$/.test(scheme) && /^[^/]/.test(rest)) return `s3://${rest}`;
  throw new LambdaRddError('INVALID_ARGUMENT', `${method}() takes a local path or s3://bucket/key, but got ${text}.`);
}

export function separatorOf(url: string): string {
  return isS3Url(url) ? '/' : sep;
}

export function childOf(folderUrl: string, name: string): string {
  const separator = separatorOf(folderUrl);
  return folderUrl.endsWith(separator) ? folderUrl + name : folderUrl + separator + name;
}

/** Whether `url` is the folder itself, or lies below it. */
export function isWithin(url: string, folderUrl: string): boolean {
  return url === folderUrl || url.startsWith(childOf(folderUrl, ''));
}

export function isBucketRoot(url: string): boolean {
  return /^s3:\/\/[^/]+$/.test(url);
}
