import { NotSerializableError } from '../../core/errors.js';
import type { CallSite } from '../call-site.js';
import type { Job } from '../scheduler/cluster.js';
import type { Boundary } from './boundary.js';
import type { Engine } from './engine.js';
import { Tally } from './tally.js';
import type { Unit } from './unit.js';

/** One call of an action: a job, with the closures that it captured and the stages that it runs. */
export class Action {
  readonly jobId: number;
  readonly job: Job;
  readonly tally: Tally;
  /** What the tasks have sent to the driver so far. */
  resultBytes = 0;
  classesRefreshed = Promise.resolve();
  readonly #held = new Set<Boundary>();
  readonly #prepared = new Map<Boundary, Promise<void>>();
  #aborted: Promise<never> | undefined;

  constructor(
    readonly engine: Engine,
    readonly site: CallSite,
    signal: AbortSignal | undefined,
  ) {
    this.jobId = engine.nextJobId++;
    this.job = engine.cluster.startJob(this.jobId, signal);
    this.tally = new Tally(engine);
    const event = {
      jobId: this.jobId,
      action: site.method,
      get site() {
        return site.place;
      },
      timeMs: Date.now(),
    };
    engine.emit('jobStart', event);
  }

  get signal(): AbortSignal {
    return this.job.signal;
  }

  /** Captures every stage that may have to run. It is synchronous, so tasks see the values as of the call. */
  capture(last: Unit): void {
    this.signal.throwIfAborted();
    const fresh = [last];
    const boundaries = new Set(last.boundaries);
    for (const boundary of boundaries) {
      if (boundary.complete) continue;
      if (boundary.isFree) {
        boundary.unit = boundary.cut();
        fresh.unshift(boundary.unit);
      }
      boundary.hold();
      this.#held.add(boundary);
      for (const above of boundary.unit?.boundaries ?? []) boundaries.add(above);
    }
    captureAll(fresh);
    this.classesRefreshed = this.engine.refreshClasses();
  }

  /** Prepares a boundary once, however many stages of the job read it. */
  prepare(boundary: Boundary): Promise<void> {
    let prepared = this.#prepared.get(boundary);
    if (!prepared) {
      // Not called at once, so that a long lineage doesn't grow the stack.
      prepared = Promise.resolve().then(() => boundary.prepare(this));
      this.#prepared.set(boundary, prepared);
    }
    return prepared;
  }

  /** Like `Promise.all`, but the first failure stops the job, and nothing is left running. */
  async all(work: readonly Promise<unknown>[]): Promise<void> {
    await Promise.all(work.map(each => each.catch(error => this.job.abort(error))));
    this.signal.throwIfAborted();
  }

  unlessAborted<T>(work: Promise<T>): Promise<T> {
    this.#aborted ??= new Promise((_, reject) => {
      if (this.signal.aborted) reject(this.signal.reason);
      else this.signal.addEventListener('abort', () => reject(this.signal.reason), { once: true });
    });
    return Promise.race([this.#aborted, work]);
  }

  async end(error?: unknown): Promise<void> {
    for (const boundary of this.#held) boundary.letGo();
    await this.job.end();
    const failure = error === undefined || error instanceof Error ? error : new Error(String(error));
    this.engine.emit('jobEnd', { jobId: this.jobId, error: failure, cost: this.job.cost(), timeMs: Date.now() });
  }
}

/** Reports the culprits of all stages at once. */
export function captureAll(units: readonly Pick<Unit, 'capture'>[]): void {
  const refusals = new Map<string, NotSerializableError>();
  for (const unit of units) {
    try {
      unit.capture();
    } catch (error) {
      if (!(error instanceof NotSerializableError)) throw error;
      refusals.set(error.message, error);
    }
  }
  const [first] = refusals.values();
  if (refusals.size > 1) throw new NotSerializableError([...refusals.keys()].join('\n\n'), first.path);
  if (first) throw first;
}
