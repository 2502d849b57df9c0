import type { RequestCounts } from '../../core/store/store.js';
import type { AttemptReport, Tariff } from '../backends/backend.js';
import type { Cost } from '../events.js';
import type { Prices } from '../options.js';

/** The prices in force. The tariff is known once the back end is open. */
export interface PriceList {
  overrides: Prices;
  tariff?: Tariff;
}

const S3_READ_DOLLARS = 0.0004 / 1000;
const S3_WRITE_DOLLARS = 0.005 / 1000;

/** Counts what a job or a context uses. What a job uses also counts for its context. */
export class Meter {
  readonly #prices: PriceList;
  readonly #parent: Meter | undefined;
  readonly #requests: RequestCounts = { reads: 0, writes: 0 };
  #invocations = 0;
  #billedMs = 0;
  #running = 0;
  /** Lets the time of all running attempts be summed in one step. */
  #sumOfStartsMs = 0;
  /** Keeps that sum small enough to be exact. */
  readonly #originMs = Date.now();

  constructor(prices: PriceList, parent?: Meter) {
    this.#prices = prices;
    this.#parent = parent;
  }

  get running(): number {
    return this.#running;
  }

  attemptStarted(startedMs: number): void {
    this.#invocations++;
    this.#running++;
    this.#sumOfStartsMs += startedMs - this.#originMs;
    this.#parent?.attemptStarted(startedMs);
  }

  /** An attempt that never answered is charged for as long as the driver waited. */
  attemptEnded(startedMs: number, report: AttemptReport | undefined): void {
    this.#running--;
    this.#sumOfStartsMs -= startedMs - this.#originMs;
    if (!report || report.end.kind === 'throttled') this.#invocations--;
    else this.#billedMs += Math.ceil(report.billedMs ?? Date.now() - startedMs);
    if (report?.metrics) this.addRequests(report.metrics.requests);
    this.#parent?.attemptEnded(startedMs, report);
  }

  addRequests({ reads, writes }: RequestCounts): void {
    this.#requests.reads += reads;
    this.#requests.writes += writes;
  }

  /** What has been used so far, running attempts included, and with `extra` on top. */
  cost(extra = { invocations: 0, billedMs: 0 }): Cost {
    const { overrides, tariff } = this.#prices;
    const runningMs = this.#running * (Date.now() - this.#originMs) - this.#sumOfStartsMs;
    const billedMs = this.#billedMs + runningMs + extra.billedMs;
    const invocations = this.#invocations + extra.invocations;
    const gbSeconds = ((tariff?.memoryGb ?? 0) * billedMs) / 1000;
    const { reads, writes } = this.#requests;
    const items = {
      invocations: tariff ? invocations * (overrides.invocation ?? tariff.invocation) : 0,
      compute: tariff ? gbSeconds * (overrides.gbSecond ?? tariff.gbSecond) : 0,
      s3Reads: reads * (overrides.s3Read ?? S3_READ_DOLLARS),
      s3Writes: writes * (overrides.s3Write ?? S3_WRITE_DOLLARS),
    };
    const total = items.invocations + items.compute + items.s3Reads + items.s3Writes;
    return { invocations, gbSeconds, s3Reads: reads, s3Writes: writes, dollars: { ...items, total } };
  }
}
