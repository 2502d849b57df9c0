// One S3 bucket in memory, with the conditions, metadata and listings that commits rely on.
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { s3Error } from '../support/proxy/replies.js';
import { describeRequest } from '../support/proxy/request.js';

const md5 = bytes => createHash('md5').update(bytes).digest();
const tag = (name, content) => `<${name}>${content}</${name}>`;
const reply = (body: string | Buffer = '', headers = {}, status = 200) => ({ status, headers, body });
const document = (root, content = '') => reply(`<?xml version="1.0"?>\n${tag(root, content)}`);
const textOf = (name, xml) => new RegExp(`<${name}>(.*?)</${name}>`, 's').exec(xml)?.[1];
const isSameTag = (a, b) => a.replace(/"|&quot;/g, '') === b.replace(/"/g, '');
const metadataOf = headers => Object.fromEntries(Object.entries(headers).filter(([name]) => /^x-amz-meta-/.test(name)));
const missing = () => s3Error(404, 'NoSuchKey', 'The specified key does not exist.');
const unmet = () => s3Error(412, 'PreconditionFailed', 'A precondition did not hold.');

export class MemoryS3 {
  readonly objects = new Map();
  pageSize = 1000;
  readonly #uploads = new Map();
  readonly #nowMs;
  readonly #server = createServer(async (request, response) => {
    const chunks = await request.toArray().catch(() => undefined);
    if (!chunks) return;
    const { status, headers, body } = this.#answer(request, Buffer.concat(chunks));
    response.writeHead(status, { date: new Date(this.#nowMs()).toUTCString(), ...headers }).end(body);
  });

  constructor(nowMs) {
    this.#nowMs = nowMs;
  }

  /** Gives the endpoint. */
  async listen() {
    this.#server.keepAliveTimeout = 0;
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${this.#server.address().port}`;
  }

  close() {
    this.#server.close().closeAllConnections();
  }

  #answer(request, body) {
    const { operation, key, headers } = describeRequest(request, body);
    const query = new URLSearchParams(request.url.split('?')[1]);
    const upload = this.#uploads.get(query.get('uploadId'));
    if (query.has('uploadId') && !upload) return s3Error(404, 'NoSuchUpload', 'The upload does not exist.');
    switch (operation) {
      case 'HeadBucket':
        return reply();
      case 'HeadObject':
      case 'GetObject':
        return query.has('tagging') ? document('Tagging', '<TagSet/>') : this.#get(key, headers);
      case 'PutObject':
        return this.#refusal(key, headers) ?? reply('', { etag: this.#put(key, body, metadataOf(headers)) });
      case 'CopyObject':
        return this.#copy(key, headers);
      case 'DeleteObject':
        if (headers['if-match'] && this.#refusal(key, headers)) return this.#refusal(key, headers);
        this.objects.delete(key);
        return reply('', {}, 204);
      case 'DeleteObjects':
        return this.#deleteMany(body.toString());
      case 'ListObjectsV2':
        return this.#list(query);
      case 'ListMultipartUploads':
        return document('ListMultipartUploadsResult');
      case 'CreateMultipartUpload': {
        const id = randomUUID();
        this.#uploads.set(id, { parts: [], metadata: metadataOf(headers) });
        return document('InitiateMultipartUploadResult', tag('UploadId', id));
      }
      case 'UploadPart':
        upload.parts[Number(query.get('partNumber')) - 1] = body;
        return reply('', { etag: `"${md5(body).toString('hex')}"` });
      case 'CompleteMultipartUpload':
        return this.#refusal(key, headers) ?? this.#complete(key, query.get('uploadId'));
      case 'AbortMultipartUpload':
        this.#uploads.delete(query.get('uploadId'));
        return reply('', {}, 204);
      default:
        return s3Error(501, 'NotImplemented', `The test's S3 has no ${operation}.`);
    }
  }

  #refusal(key, headers) {
    const object = this.objects.get(key);
    if (headers['if-none-match'] && object) return unmet();
    if (!headers['if-match']) return undefined;
    if (!object) return missing();
    return isSameTag(headers['if-match'], object.etag) ? undefined : unmet();
  }

  #put(key, body, metadata, etag = `"${md5(body).toString('hex')}"`) {
    this.objects.set(key, { body, metadata, etag, modified: new Date(Math.floor(this.#nowMs() / 1000) * 1000) });
    return etag;
  }

  #get(key, headers) {
    if (!this.objects.has(key)) return missing();
    const { body, metadata, etag, modified } = this.objects.get(key);
    if (headers['if-match'] && !isSameTag(headers['if-match'], etag)) return unmet();
    const facts = { ...metadata, etag, 'last-modified': modified.toUTCString() };
    const [, from, to] = /^bytes=(\d+)-(\d*)$/.exec(headers.range ?? '') ?? [];
    if (!from) return reply(body, { ...facts, 'content-length': body.length });
    if (Number(from) >= body.length) return s3Error(416, 'InvalidRange', 'The range is not satisfiable.');
    const part = body.subarray(Number(from), to ? Number(to) + 1 : undefined);
    const range = `bytes ${from}-${Number(from) + part.length - 1}/${body.length}`;
    return reply(part, { ...facts, 'content-length': part.length, 'content-range': range }, 206);
  }

  #copy(key, headers) {
    const source = this.objects.get(decodeURIComponent(headers['x-amz-copy-source']).replace(/^\/?[^/]+\//, ''));
    if (!source) return missing();
    if (!isSameTag(headers['x-amz-copy-source-if-match'] ?? source.etag, source.etag)) return unmet();
    const metadata = headers['x-amz-metadata-directive'] === 'REPLACE' ? metadataOf(headers) : source.metadata;
    return (
      this.#refusal(key, headers) ?? document('CopyObjectResult', tag('ETag', this.#put(key, source.body, metadata)))
    );
  }

  #complete(key, id) {
    const { parts, metadata } = this.#uploads.get(id);
    this.#uploads.delete(id);
    const etag = `"${md5(Buffer.concat(parts.map(md5))).toString('hex')}-${parts.length}"`;
    return document('CompleteMultipartUploadResult', tag('ETag', this.#put(key, Buffer.concat(parts), metadata, etag)));
  }

  #deleteMany(xml) {
    const results = xml.match(/<Object>.*?<\/Object>/gs).map(entry => {
      const [key, etag] = [textOf('Key', entry), textOf('ETag', entry)];
      if (etag && this.#refusal(key, { 'if-match': etag })) {
        const code = this.objects.has(key) ? 'PreconditionFailed' : 'NoSuchKey';
        return tag('Error', tag('Key', key) + tag('Code', code) + tag('Message', code));
      }
      this.objects.delete(key);
      return textOf('Quiet', xml) === 'true' ? '' : tag('Deleted', tag('Key', key));
    });
    return document('DeleteResult', results.join(''));
  }

  #list(query) {
    const [prefix, delimiter] = [query.get('prefix') ?? '', query.get('delimiter')];
    const token = query.get('continuation-token');
    const entryOf = key => {
      const end = delimiter ? key.indexOf(delimiter, prefix.length) : -1;
      return end < 0 ? key : key.slice(0, end + 1);
    };
    const after = token ?? query.get('start-after') ?? '';
    const keys = [...this.objects.keys()].filter(key => key.startsWith(prefix) && key > after);
    const entries = [...new Set(keys.sort().map(entryOf))].filter(entry => entry !== token);
    const page = entries.slice(0, Math.min(this.pageSize, Number(query.get('max-keys') ?? Infinity)));
    const items = page.map(entry => {
      if (!this.objects.has(entry)) return tag('CommonPrefixes', tag('Prefix', entry));
      const { body, etag, modified } = this.objects.get(entry);
      const facts = tag('LastModified', modified.toISOString()) + tag('ETag', etag) + tag('Size', body.length);
      return tag('Contents', tag('Key', entry) + facts + tag('StorageClass', 'STANDARD'));
    });
    const isTruncated = page.length < entries.length;
    const next = isTruncated ? tag('NextContinuationToken', page.at(-1)) : '';
    return document('ListBucketResult', tag('IsTruncated', isTruncated) + next + items.join(''));
  }
}
