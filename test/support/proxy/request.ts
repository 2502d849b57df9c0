/** One request that passed through the proxy. */
export interface LoggedRequest {
  service: string;
  /** The API's own name, such as `Invoke`, `GetObject` or `ListObjectsV2`. */
  operation: string;
  /** Drivers sign with the access key `test`; an emulator gives its executors another. */
  from: 'driver' | 'executor';
  method: string;
  path: string;
  headers: Record<string, string>;
  /** For S3. The key is the prefix for a listing, and empty for other requests to a bucket. */
  bucket?: string;
  key?: string;
  /** The keys of a `DeleteObjects`. */
  keys?: string[];
  functionName?: string;
  sizeBytes: number;
  startedMs: number;
  /** Set once it is answered. */
  status?: number;
  /** The kind of fault that it met. */
  fault?: string;
}

export function describeRequest({ method, url, headers }, body: Buffer): LoggedRequest {
  const [, accessKeyId, service = 'unsigned'] =
    /Credential=([^/]+)\/[^/]+\/[^/]+\/([^/]+)\//.exec(headers.authorization ?? '') ?? [];
  const [pathname, search] = url.split('?');
  const details =
    service === 's3'
      ? describeS3(method, pathname, new URLSearchParams(search), headers, body)
      : describeOther(method, pathname);
  const from = accessKeyId === 'test' ? 'driver' : 'executor';
  return { service, from, method, path: url, headers, sizeBytes: body.length, startedMs: Date.now(), ...details };
}

function describeOther(method, pathname) {
  const [, name, action] = /\/functions\/([^/]+)\/(invocations|configuration)$/.exec(pathname) ?? [];
  const operation = { 'POST invocations': 'Invoke', 'GET configuration': 'GetFunctionConfiguration' }[
    `${method} ${action}`
  ];
  return operation ? { operation, functionName: decodeURIComponent(name) } : { operation: `${method} ${pathname}` };
}

function describeS3(method, pathname, query, headers, body) {
  const [, bucket, ...parts] = pathname.split('/');
  const key = decodeURIComponent(parts.join('/'));
  if (key) return { operation: objectOperation(method, query, 'x-amz-copy-source' in headers), bucket, key };
  if (method === 'POST' && query.has('delete')) {
    const keys = [...body.toString().matchAll(/<Key>(.*?)<\/Key>/gs)].map(match => match[1]);
    return { operation: 'DeleteObjects', bucket, key, keys };
  }
  const listing = query.has('uploads') ? 'ListMultipartUploads' : query.has('list-type') ? 'ListObjectsV2' : undefined;
  const operation = method === 'HEAD' ? 'HeadBucket' : (listing ?? `${method} bucket?${query}`);
  return { operation, bucket, key: query.get('prefix') ?? '' };
}

function objectOperation(method, query, copies) {
  if (query.has('uploads')) return 'CreateMultipartUpload';
  const operations = query.has('uploadId')
    ? {
        PUT: copies ? 'UploadPartCopy' : 'UploadPart',
        POST: 'CompleteMultipartUpload',
        DELETE: 'AbortMultipartUpload',
        GET: 'ListParts',
      }
    : { PUT: copies ? 'CopyObject' : 'PutObject', DELETE: 'DeleteObject', GET: 'GetObject', HEAD: 'HeadObject' };
  return operations[method];
}
