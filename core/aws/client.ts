import { Agent as HttpAgent } from 'node:http';
import { Readable } from 'node:stream';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { KIB } from '../sizes.js';
import { ProxyAgent, type Variables } from './proxy-agent.js';

const CONNECT_TIMEOUT_MS = 10_000;
/** Well under the 350 s after which NAT drops a silent connection. */
const KEEP_ALIVE_PROBE_MS = 30_000;
/** A pool unused for longer may have been frozen with its container, and its sockets may be dead. */
const TRUST_IDLE_SOCKETS_MS = 5_000;
const SIGN_IN_STALL_MS = 20_000;
const MAX_IDLE_SOCKETS = 1024;
const SLICE_BYTES = 32 * KIB;

const NO_VERSION_WARNING = 'AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED';

export interface Transport {
  /** Fails a request, body included, that moves no byte for so long. Without it, give each request an `abortSignal`. */
  stallTimeoutMs?: number;
  /** Where the proxy is named. By default, `process.env`. */
  variables?: Variables;
}

/** TLS encrypts one write whole, into a second copy, and shows no progress until it has sent all of it. */
function* slicesOf(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += SLICE_BYTES) yield bytes.subarray(at, at + SLICE_BYTES);
}

/** The SDK's HTTP handler, with no cap on sockets (callers bound their own fan-out) and no trust in old ones. */
class FanOutHandler extends NodeHttpHandler {
  private readonly agents: HttpAgent[];
  private lastUsedMs = 0;

  constructor({ stallTimeoutMs, variables = process.env }: Transport) {
    const options = { keepAlive: true, keepAliveMsecs: KEEP_ALIVE_PROBE_MS, maxFreeSockets: MAX_IDLE_SOCKETS };
    const httpAgent = new HttpAgent(options);
    const httpsAgent = new ProxyAgent(options, variables, CONNECT_TIMEOUT_MS);
    super({ httpAgent, httpsAgent, connectionTimeout: CONNECT_TIMEOUT_MS, socketTimeout: stallTimeoutMs ?? 0 });
    this.agents = [httpAgent, httpsAgent];
  }

  override async handle(...args: Parameters<NodeHttpHandler['handle']>): ReturnType<NodeHttpHandler['handle']> {
    if (Date.now() - this.lastUsedMs > TRUST_IDLE_SOCKETS_MS) this.dropIdleSockets();
    this.lastUsedMs = Date.now();
    const [request] = args;
    if (request.body instanceof Uint8Array && request.body.length > SLICE_BYTES)
      request.body = Readable.from(slicesOf(request.body), { objectMode: false });
    try {
      return await super.handle(...args);
    } catch (error) {
      // Sockets die together, and a retry shouldn't work through them one by one.
      if (!args[1]?.abortSignal?.aborted) this.dropIdleSockets();
      throw error;
    } finally {
      this.lastUsedMs = Date.now();
    }
  }

  private dropIdleSockets(): void {
    for (const agent of this.agents) {
      for (const socket of Object.values(agent.freeSockets).flat()) socket?.destroy();
    }
  }
}

/**
 * An SDK client that fans out. The caller owns retries, and bounds how many requests are in flight. Region, credentials
 * and endpoint come from the SDK's usual chain.
 */
export function createClient<Config, C>(
  Client: new (config: Config) => C,
  config: Config,
  transport: Transport = {},
): C {
  const settings = {
    requestHandler: new FanOutHandler(transport),
    maxAttempts: 1,
    // Otherwise the SDK reads the credentials file once in the life of the process.
    ignoreCache: true,
    // The clients by which the SDK signs in need the proxy too.
    clientConfig: { requestHandler: new FanOutHandler({ ...transport, stallTimeoutMs: SIGN_IN_STALL_MS }) },
  };
  // Which Node our SDK will need later is for us to mind. It has no setting for that warning, but this variable.
  const before = process.env[NO_VERSION_WARNING];
  process.env[NO_VERSION_WARNING] = 'true';
  try {
    return new Client({ ...settings, ...config });
  } finally {
    if (before === undefined) delete process.env[NO_VERSION_WARNING];
    else process.env[NO_VERSION_WARNING] = before;
  }
}
