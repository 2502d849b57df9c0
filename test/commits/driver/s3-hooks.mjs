// Sends the AWS SDK's signed requests through the gate. A pause before one is a request that is already on the wire:
// the package can no longer hold it back, and it lands when the driver wakes.
import { Readable } from 'node:stream';
import { isDead, pass } from './gate.mjs';

export function installS3Hooks({ NodeHttpHandler }) {
  const { handle } = NodeHttpHandler.prototype;
  NodeHttpHandler.prototype.handle = async function (request, options) {
    options?.abortSignal?.throwIfAborted();
    const operation = { label: labelOf(request), isWrite: !['GET', 'HEAD'].includes(request.method) };
    try {
      return await pass(operation, () => handle.call(this, request, { ...options, abortSignal: undefined }));
    } catch (error) {
      if (!isDead()) throw error;
      // A refusal is not tried again, as a broken connection would be.
      const body = Readable.from([Buffer.from('<Error><Code>AccessDenied</Code></Error>')]);
      return { response: { statusCode: 403, headers: {}, body } };
    }
  };
}

function labelOf({ method, path, query, headers, body }) {
  const short = text => decodeURIComponent(text).replace(/^(\/?[\w-]+\/)?\d+\//, '');
  if ('list-type' in query) return `LIST ${short(query.prefix ?? '')}${query['continuation-token'] ? ' (more)' : ''}`;
  if ('delete' in query) return `DELETE ${[...String(body).matchAll(/<Key>(.*?)</g)].map(([, key]) => short(key))}`;
  const source = headers['x-amz-copy-source'];
  const notes = ['uploads', 'uploadId', 'if-match', 'if-none-match'].filter(name => name in query || name in headers);
  return [source ? `COPY ${short(source)} →` : method, short(path), ...notes].join(' ');
}
