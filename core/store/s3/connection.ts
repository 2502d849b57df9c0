import { setMaxListeners } from 'node:events';
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { createClient, type Transport } from '../../aws/client.js';
import { hasNoCredentials, isUnreachable, type SdkError, statusOf } from '../../aws/failures.js';
import { RenewingClient } from '../../aws/renewing-client.js';
import { backoffMs } from '../../backoff.js';
import { hasCode, LambdaRddError } from '../../errors.js';
import type { Access, Fence, RequestCounts } from '../store.js';
import { asksForChecksum, sendChecksums } from './checksums.js';
import { explain, isPassing, type S3Action } from './failures.js';
import type { S3Location } from './location.js';
import { Pacing } from './pacing.js';
import { acceptCharges } from './payer.js';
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

/** What anyone may send to a public bucket. */
const UNSIGNED: S3ClientConfig = {
  credentials: { accessKeyId: '', secretAccessKey: '' },
  signer: { sign: async request => request },
};

export interface Request {
  action: S3Action;
  at: S3Location;
  signal?: AbortSignal;
  /** S3 itself has much to do before it answers. */
  slow?: boolean;
  fence?: Fence;
}

/** A request has waited for its turn until its fence was no longer fresh. */
class StaleFence extends Error {}

/** The way to S3: finds each bucket's region, and bounds, counts, retries and explains every request. */
export class Connection {
  /** How far S3's clock is ahead of this machine's, to a second or so. */
  clockAheadMs: number | undefined;
  private readonly clients = new Map<string, RenewingClient<S3Client>>();
  private readonly checksummed = new Set<string>();
  private readonly regions = new Map<string, string>();
  private readonly pacings = new Map<string, Pacing>();
  private readonly stallTimeoutMs = Number(process.env.LAMBDA_RDD_S3_STALL_MS) || DEFAULT_STALL_MS;
  private readonly waiting = new Set<() => void>();
  private readonly sleepers = new Set<() => void>();
  private readonly counts: RequestCounts;
  private readonly account: Account;
  private readonly access: Access;
  /** Why reads go unsigned, once they do. */
  private noCredentials: SdkError | undefined;
  private inFlight = 0;
  private closed = false;

  constructor(counts: RequestCounts, access: Access, account: Account) {
    this.access = access;
    this.account = account;
    this.counts = counts;
  }

  /** Runs `call`, which sends one request that is safe to repeat, until it succeeds or fails for good. */
  async send<T>(request: Request, call: (client: S3Client) => Promise<T>): Promise<T> {
    // Each request listens to the signal, and Node warns at the eleventh.
    if (request.signal) setMaxListeners(0, request.signal);
    const { action, at } = request;
    if (action !== 'GetObject' && action !== 'ListBucket') return this.sendUntilSettled(request, call, true);
    if (!this.noCredentials) {
      try {
        return await this.sendUntilSettled(request, call, true);
      } catch (error) {
        const cause = (error as Error).cause as SdkError | undefined;
        if (!cause || !hasNoCredentials(cause)) throw error;
        this.noCredentials = cause;
      }
    }
    const { noCredentials } = this;
    return this.sendUntilSettled(request, call, false).catch(error => {
      const cause = (error.cause ?? {}) as SdkError;
      if (!hasCode(error, 'ACCESS_DENIED') && !isUnreachable(cause)) throw error;
      // The user may have signed in by the next try.
      this.noCredentials = undefined;
      throw explain(noCredentials, action, at, 1);
    });
  }

  /** Where the requests to a bucket go. */
  async regionOf(bucket: string): Promise<string> {
    return this.regions.get(bucket) ?? this.clientFor(undefined, false, true).use(({ config }) => config.region());
  }

  private async sendUntilSettled<T>(request: Request, call: (client: S3Client) => Promise<T>, isSigned: boolean) {
    for (let tries = 1; ; tries++) {
      await request.fence?.confirm();
      const { Bucket } = request.at;
      const region = this.regions.get(Bucket);
      const hadChecksum = this.checksummed.has(Bucket);
      try {
        return await this.sendOnce(request, this.clientFor(region, request.slow ?? false, isSigned), call);
      } catch (thrown) {
        if (thrown instanceof StaleFence) continue;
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
    const firstMs = isSlowDown(error) ? FIRST_SLOW_DOWN_MS : FIRST_BACK_OFF_MS;
    if (!this.closed) await this.sleep(backoffMs(firstMs, tries - 1, MAX_BACK_OFF_MS), signal);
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

  private async sendOnce<T>(
    request: Request,
    client: RenewingClient<S3Client>,
    call: (client: S3Client) => Promise<T>,
  ) {
    if (this.inFlight < MAX_REQUESTS) this.inFlight++;
    else await new Promise<void>(resolve => this.waiting.add(resolve));
    try {
      const { action, at, signal } = request;
      const pacing = this.pacings.get(at.Bucket) ?? new Pacing();
      this.pacings.set(at.Bucket, pacing);
      while (pacing.waitMs > 0 && !this.closed && !signal?.aborted) await this.sleep(pacing.waitMs, signal);
      signal?.throwIfAborted();
      if (this.closed) throw stopped();
      const send = () =>
        client.use(client => {
          if (request.fence?.isFresh === false) throw new StaleFence();
          if (action === 'GetObject') this.counts.reads++;
          else if (action !== 'DeleteObject' && action !== 'AbortMultipartUpload') this.counts.writes++;
          return call(client);
        });
      return await pacing.watch(send, isSlowDown);
    } finally {
      const [next] = this.waiting;
      if (this.waiting.delete(next)) next();
      else this.inFlight--;
    }
  }

  private readClock({ middlewareStack }: S3Client): void {
    middlewareStack.add(
      next => async args => {
        const result = await next(args);
        const nowMs = Date.parse((result.response as { headers: Record<string, string> }).headers.date);
        if (nowMs) this.clockAheadMs = nowMs - Date.now();
        return result;
      },
      { step: 'build' },
    );
  }

  /** One per region: the SDK's own redirects change a shared setting, and cost a second request every time. */
  private clientFor(region: string | undefined, slow: boolean, isSigned: boolean): RenewingClient<S3Client> {
    if (this.closed) throw stopped();
    const key = `${region} ${slow} ${isSigned}`;
    const open = async () => {
      const config = { ...this.account, ...(region && { region }), ...(!isSigned && UNSIGNED) };
      const stallTimeoutMs = this.stallTimeoutMs * (slow ? SLOW_REQUEST_FACTOR : 1);
      const opened = await openClient(config, { stallTimeoutMs, variables: this.access.variables });
      acceptCharges(opened, this.access);
      requireProof(opened);
      sendChecksums(opened, this.checksummed);
      this.readClock(opened);
      return opened;
    };
    const client = this.clients.get(key) ?? new RenewingClient(open);
    this.clients.set(key, client);
    return client;
  }
}

const isSlowDown = (error: unknown) => statusOf(error as SdkError) === 503;

const stopped = () => new LambdaRddError('CONTEXT_STOPPED', 'The context stopped during a request to S3.');

async function openClient(given: S3ClientConfig, transport: Transport): Promise<S3Client> {
  const config: S3ClientConfig = {
    ...given,
    // The signature already covers each body's SHA-256, and some compatible stores refuse the extra CRC32.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    expectContinueHeader: false,
  };
  const client = createClient(S3Client, config, transport);
  // A custom endpoint seldom has a DNS name for each bucket.
  client.config.forcePathStyle = Boolean(await client.config.serviceConfiguredEndpoint?.());
  // Any region will do for a start, since S3 names the right one.
  const region = await client.config.region().catch(() => undefined);
  return region || given.region ? client : openClient({ ...given, region: 'us-east-1' }, transport);
}

function redirectedRegion(error: SdkError): string | undefined {
  if (![301, 307, 400].includes(statusOf(error) ?? 0)) return undefined;
  return error.$response?.headers?.['x-amz-bucket-region'] ?? (error as { Region?: string }).Region;
}
