// A proxy on loopback between the real SDK and an emulator. It logs requests, delays them, injects faults, and
// enforces the limits of Lambda that emulators don't.
import { once } from 'node:events';
import { Agent, createServer, request as httpRequest } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { functionError, type HttpReply, lambdaError, lambdaThrottle } from './replies.js';
import { describeRequest, type LoggedRequest } from './request.js';

export type { LoggedRequest } from './request.js';

const MAX_PAYLOAD_BYTES = 6 * 1024 * 1024;

/** One request in the proxy's hands. */
export interface Exchange {
  request: LoggedRequest;
  body: Buffer;
  /** Sends the request to the emulator; each call sends it again. */
  forward(): Promise<HttpReply>;
  /** Sends another request for the same path. */
  forwardAs(method: string): Promise<HttpReply>;
  /** Resets the connection. */
  reset(): void;
  /** Sends the headers and the first half of the body, and leaves the connection open. */
  sendHalf(reply: HttpReply): Promise<void>;
  /** Resolves when the client has hung up. */
  hungUp: Promise<unknown>;
}

export class FaultProxy {
  /** The emulator's endpoint. It may be set late, for an emulator that must be told the proxy's. */
  target = '';
  endpoint = '';
  /** In order of arrival. Empty it with `log.length = 0`. */
  readonly log: LoggedRequest[] = [];
  /** Added to each S3 request. */
  s3LatencyMs = 0;
  /** Invocations beyond this many at once are throttled. */
  quota = Infinity;
  peakInvocations = 0;
  /** Answers a request in place of the plain `exchange.forward()`. Giving nothing means that it has dealt with it. */
  intercept: ((exchange: Exchange) => Promise<HttpReply | undefined> | HttpReply) | undefined;

  // An emulator closes idle connections when it likes, which would be a fault that nobody asked for.
  readonly #agent = new Agent({ keepAlive: true, timeout: 1000 });
  readonly #server;
  readonly #scheme;
  #invocations = 0;

  /** With a key and a certificate, it speaks TLS. */
  constructor(tls?) {
    const options = { key: tls?.key, cert: tls?.cert, keepAliveTimeout: 120_000, requestTimeout: 0 };
    this.#scheme = tls ? 'https' : 'http';
    this.#server = (tls ? createTlsServer : createServer)(options, (incoming, response) => {
      this.#serve(incoming, response).catch(() => response.destroy());
    });
  }

  async listen() {
    await once(this.#server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening');
    this.endpoint = `${this.#scheme}://127.0.0.1:${this.#server.address().port}`;
    return this;
  }

  /** Back to a plain proxy with an empty log. */
  reset() {
    Object.assign(this, { s3LatencyMs: 0, quota: Infinity, peakInvocations: 0, intercept: undefined });
    this.log.length = 0;
  }

  async close() {
    this.#server.close().closeAllConnections();
    this.#agent.destroy();
    await once(this.#server, 'close');
  }

  async #serve(incoming, response) {
    const hungUp = new Promise(resolve => response.once('close', resolve));
    const body = await buffer(incoming);
    const request = describeRequest(incoming, body);
    this.log.push(request);
    const sendHead = ({ status, headers, body }) => {
      request.status = status;
      const { 'transfer-encoding': _chunked, connection: _connection, 'keep-alive': _keepAlive, ...kept } = headers;
      response.writeHead(status, incoming.method === 'HEAD' ? kept : { ...kept, 'content-length': body.length });
    };
    const exchange: Exchange = {
      request,
      body,
      hungUp,
      forward: () => this.#forward(request, request.method, body),
      forwardAs: method => this.#forward(request, method, Buffer.alloc(0)),
      reset: () => void (incoming.socket.destroyed || incoming.socket.resetAndDestroy()),
      sendHalf: reply => {
        sendHead(reply);
        return new Promise(resolve => response.write(reply.body.subarray(0, reply.body.length >> 1), () => resolve()));
      },
    };
    if (request.service === 's3' && this.s3LatencyMs > 0) await sleep(this.s3LatencyMs);
    const reply = await (request.operation === 'Invoke' ? this.#invoke(exchange) : this.#answer(exchange));
    if (!reply) return;
    sendHead(reply);
    response.end(reply.body);
  }

  #answer(exchange) {
    return this.intercept ? this.intercept(exchange) : exchange.forward();
  }

  async #invoke(exchange) {
    if (exchange.body.length > MAX_PAYLOAD_BYTES) {
      return lambdaError(413, 'RequestEntityTooLargeException', 'The request is over 6 MiB');
    }
    if (this.#invocations >= this.quota) return lambdaThrottle();
    this.peakInvocations = Math.max(this.peakInvocations, ++this.#invocations);
    try {
      const reply = await this.#answer(exchange);
      const tooLarge = reply && reply.body.length > MAX_PAYLOAD_BYTES;
      return tooLarge ? functionError('Function.ResponseSizeTooLarge', 'The response is over 6 MiB') : reply;
    } finally {
      this.#invocations--;
    }
  }

  async #forward(request, method, body): Promise<HttpReply> {
    const { hostname, port, host } = new URL(this.target);
    const { 'transfer-encoding': _chunked, expect: _expect, ...kept } = request.headers;
    const headers = { ...kept, host, 'content-length': body.length };
    const outgoing = httpRequest({ hostname, port, method, path: request.path, headers, agent: this.#agent }).end(body);
    const [answer] = await once(outgoing, 'response');
    return { status: answer.statusCode, headers: answer.headers, body: await buffer(answer) };
  }
}

/**
 * Point a driver's AWS_ENDPOINT_URL at its `endpoint`. To see the executors' requests too, start it first, give
 * MiniStack `env: { AWS_ENDPOINT_URL: proxy.endpoint }`, and then set `proxy.target`.
 */
export function startProxy(target = '', tls?): Promise<FaultProxy> {
  return Object.assign(new FaultProxy(tls), { target }).listen();
}
