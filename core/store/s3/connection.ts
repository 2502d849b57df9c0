import { setMaxListeners } from 'node:events';
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { clientSettings } from '../../aws/client-settings.js';
import { isUnreachable, type SdkError, statusOf } from '../../aws/failures.js';
import { RenewingClient } from '../../aws/renewing-client.js';
import { LambdaRddError } from '../../errors.js';
import type { RequestCounts } from '../store.js';
import { asksForChecksum, sendChecksums } from './checksums.js';
import { explain, isPassing, type S3Action } from './failures.js';
import type { S3Location } from './location.js';
import { requireProof } from './proof.js';

/** A Lambda container has 1,024 file descriptors, and the user's code needs some. */
const MAX_REQUESTS = 256;
const MAX_TRIES = 10;
const MAX_TRIES_UNREACHABLE = 5;
const FIRST_BACK_OFF_MS = 50;
const FIRST_SLOW_DOWN_MS = 200;
const MAX_BACK_OFF_MS = 10_000;
const DEFAULT_STALL_MS = 20_000;
/** S3 may be silent for a while as it copies or assembles an object. */
const SLOW_REQUEST_FACTOR = 6;

/** In place of what the SDK's usual chain finds. */
export type Account = Pick<S3ClientConfig, 'region' | 'credentials'>;

export interface Request {
  action: S3Action;
  at: S3Location;
  signal?: AbortSignal;
  /** S3 itself has much to do before it answers. */
  slow?: boolean;
}

/** The way to S3: finds each bucket's region, and bounds, counts, retries and explains every request. */
export class Connection {
  private readonly clients = new Map<string, RenewingClient<S3Client>>();
  private readonly checksummed = new Set<string>();
  private readonly regions = new Map<string, string>();
  private readonly stallTimeoutMs = Number(process.env.LAMBDA_RDD_S3_STALL_MS) || DEFAULT_STALL_MS;
  private readonly waiting = new Set<() => void>();
  private readonly sleepers = new Set<() => void>();
  private readonly counts: RequestCounts;
  private readonly account: Account;
  private inFlight = 0;
  private closed = false;

  constructor(counts: RequestCounts, account: Account) {
    this.account = account;
    this.counts = counts;
  }

  /** Runs `call`, which sends one request that is safe to repeat, until it succeeds or fails for good. */
  async send<T>(request: Request, call: (client: S3Client) => Promise<T>): Promise<T> {
    // Each request listens to the signal, and Node warns at the eleventh.
    if (request.signal) setMaxListeners(0, request.signal);
    for (let tries = 1; ; tries++) {
      const { Bucket } = request.at;
      const region = this.regions.get(Bucket);
      const hadChecksum = this.checksummed.has(Bucket);
      try {
        return await this.sendOnce(request, region, call);
      } catch (thrown) {
        const error = thrown as SdkError;
        const actual = redirectedRegion(error);
        if (actual && actual !== region && tries < MAX_TRIES) this.regions.set(Bucket, actual);
        else if (!hadChecksum && asksForChecksum(error)) this.checksummed.add(Bucket);
        else await this.backOff(request, error, tries);
      }
    }
  }

  /** Waits before the next try, or throws if there should be none. */
  async backOff({ action, at, signal }: Request, error: SdkError, tries: number): Promise<void> {
    signal?.throwIfAborted();
    const spent = tries >= (isUnreachable(error) ? MAX_TRIES_UNREACHABLE : MAX_TRIES);
    if (spent || !isPassing(error)) throw explain(error, action, at, tries);
    const firstMs = statusOf(error) === 503 ? FIRST_SLOW_DOWN_MS : FIRST_BACK_OFF_MS;
    const ceilingMs = Math.min(MAX_BACK_OFF_MS, firstMs * 2 ** (tries - 1));
    if (!this.closed) await this.sleep((ceilingMs * (1 + Math.random())) / 2, signal);
  }

  close(): void {
    this.closed = true;
    for (const wake of this.sleepers) wake();
    for (const client of this.clients.values()) client.close();
  }

  /** Ends early at an abort or at `close()`, which the next try then notices. */
  private sleep(delayMs: number, signal: AbortSignal | undefined): Promise<void> {
    return new Promise(resolve => {
      const wake = () => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', wake);
        this.sleepers.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, delayMs);
      signal?.addEventListener('abort', wake);
      this.sleepers.add(wake);
    });
  }

  private async sendOnce<T>(request: Request, region: string | undefined, call: (client: S3Client) => Promise<T>) {
    if (this.inFlight < MAX_REQUESTS) this.inFlight++;
    else await new Promise<void>(resolve => this.waiting.add(resolve));
    try {
      request.signal?.throwIfAborted();
      if (this.closed) throw new LambdaRddError('CONTEXT_STOPPED', 'The context stopped during a request to S3.');
      return await this.clientFor(region, request.slow ?? false).use(client => {
        if (request.action === 'GetObject') this.counts.reads++;
        else if (request.action !== 'DeleteObject' && request.action !== 'AbortMultipartUpload') this.counts.writes++;
        return call(client);
      });
    } finally {
      const [next] = this.waiting;
      if (this.waiting.delete(next)) next();
      else this.inFlight--;
    }
  }

  /** One per region: the SDK's own redirects change a shared setting, and cost a second request every time. */
  private clientFor(region: string | undefined, slow: boolean): RenewingClient<S3Client> {
    const key = `${region} ${slow}`;
    const account = region ? { ...this.account, region } : this.account;
    const open = async () => {
      const opened = await openClient(account, this.stallTimeoutMs * (slow ? SLOW_REQUEST_FACTOR : 1));
      requireProof(opened);
      sendChecksums(opened, this.checksummed);
      return opened;
    };
    const client = this.clients.get(key) ?? new RenewingClient(open);
    this.clients.set(key, client);
    return client;
  }
}

async function openClient(account: Account, stallTimeoutMs: number): Promise<S3Client> {
  const client = new S3Client({
    ...clientSettings({ stallTimeoutMs }),
    ...account,
    // The signature already covers each body's SHA-256, and some compatible stores refuse the extra CRC32.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    expectContinueHeader: false,
  });
  // A custom endpoint seldom has a DNS name for each bucket.
  client.config.forcePathStyle = Boolean(await client.config.serviceConfiguredEndpoint?.());
  // Any region will do for a start, since S3 names the right one.
  const region = await client.config.region().catch(() => undefined);
  return region || account.region ? client : openClient({ ...account, region: 'us-east-1' }, stallTimeoutMs);
}

function redirectedRegion(error: SdkError): string | undefined {
  if (![301, 307, 400].includes(statusOf(error) ?? 0)) return undefined;
  return error.$response?.headers?.['x-amz-bucket-region'] ?? (error as { Region?: string }).Region;
}
