import { request as httpRequest } from 'node:http';
import { Agent, type AgentOptions, request as httpsRequest, type RequestOptions } from 'node:https';
import { BlockList, isIP, isIPv6, type Socket } from 'node:net';
import { unescape as decode } from 'node:querystring';
import type { Duplex } from 'node:stream';
import { LambdaRddError } from '../errors.js';

export type Variables = Record<string, string | undefined>;

/** Reaches HTTPS hosts through `HTTPS_PROXY`, but for those in `NO_PROXY`. TLS still ends at the host. */
export class ProxyAgent extends Agent {
  readonly #proxy: URL | undefined;
  readonly #exempt: string[];
  readonly #timeoutMs: number;

  constructor(options: AgentOptions, variables: Variables, timeoutMs: number) {
    super(options);
    this.#proxy = proxyOf(variables.https_proxy || variables.HTTPS_PROXY);
    this.#exempt = (variables.no_proxy || variables.NO_PROXY || '').toLowerCase().split(/[\s,]+/);
    this.#timeoutMs = timeoutMs;
  }

  override createConnection(options: RequestOptions, done?: (error: Error | null, socket: Duplex) => void) {
    const [host, port] = [options.host ?? '', Number(options.port)];
    if (!this.#proxy || this.#exempt.some(entry => covers(entry, host, port))) return super.createConnection(options);
    tunnel(this.#proxy, `${isIPv6(host) ? `[${host}]` : host}:${port}`, this.#timeoutMs)
      .then(socket => {
        socket.setKeepAlive(true, this.options.keepAliveMsecs);
        return super.createConnection({ ...options, socket } as RequestOptions) as Duplex;
      })
      .then(socket => done?.(null, socket), done as (error: Error) => void);
    return undefined;
  }
}

/** The value is never shown, since it may hold a password. */
function proxyOf(text: string | undefined): URL | undefined {
  if (!text) return undefined;
  const url = URL.parse(text.includes('://') ? text : `http://${text}`);
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  throw new LambdaRddError('CONFIGURATION', 'HTTPS_PROXY must be an http or https URL, such as http://proxy:3128.');
}

/** An entry is `*`, a range of addresses, or a host with its subdomains and perhaps a port. */
function covers(entry: string, host: string, port: number): boolean {
  const [, network = '', bits] = /^(.+)\/(\d+)$/.exec(entry) ?? [];
  if (isIP(network)) {
    const family = isIPv6(network) ? 'ipv6' : 'ipv4';
    const range = new BlockList();
    range.addSubnet(network, Math.min(Number(bits), family === 'ipv6' ? 128 : 32), family);
    return range.check(host, family);
  }
  const name = entry.replace(new RegExp(`(?<!:):${port}$`), '').replace(/^\*?\.|[[\]]/g, '');
  return name === '*' || (name !== '' && `.${host}`.endsWith(`.${name}`));
}

function tunnel(proxy: URL, target: string, timeoutMs: number): Promise<Socket> {
  const { origin, username, password } = proxy;
  const headers: Record<string, string> = { host: target };
  if (username) {
    headers['proxy-authorization'] = `Basic ${Buffer.from(decode(`${username}:${password}`)).toString('base64')}`;
  }
  // The proxy's own certificate is checked against its name, not against the `host` header.
  const servername = isIP(proxy.hostname.replace(/[[\]]/g, '')) ? '' : proxy.hostname;
  const options = { method: 'CONNECT', path: target, headers, agent: false, timeout: timeoutMs, servername };
  const failure = (code: string | undefined, what: string) =>
    Object.assign(new Error(`the proxy ${origin} in HTTPS_PROXY ${what}`), { code });
  return new Promise((resolve, reject) => {
    const request = (proxy.protocol === 'https:' ? httpsRequest : httpRequest)(origin, options);
    request.on('timeout', () => request.destroy(Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' })));
    request.on('error', (error: NodeJS.ErrnoException) => reject(failure(error.code, `failed (${error.message})`)));
    request.on('connect', ({ statusCode = 0 }, socket) => {
      if (statusCode >= 200 && statusCode < 300) return resolve(socket.setTimeout(0));
      socket.destroy();
      if (statusCode >= 500 || statusCode === 429) return reject(failure('ECONNRESET', `answered ${statusCode}`));
      const remedy =
        statusCode === 407
          ? 'Give its login in HTTPS_PROXY, as in http://user:password@proxy:3128.'
          : 'Ask its owner to allow that host, or add the host to NO_PROXY.';
      reject(new LambdaRddError('CONFIGURATION', `The proxy ${origin} refused ${target} (${statusCode}). ${remedy}`));
    });
    request.end();
  });
}
