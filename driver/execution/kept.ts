import type { Engine } from '../engine.js';
import type { Node } from '../lineage/node.js';
import type { Boundary, Checkpoint, KeyRanges } from '../lineage/recipe.js';
import type { Provenance } from '../resume/provenance.js';
import type { Job } from '../scheduler/job.js';
import { Turns } from '../turns.js';
import { enrol, type Reader } from './redo.js';
import { Segment } from './segment.js';

/**
 * What jobs have computed for one boundary, and the captured segment that they computed it from. Once there is any
 * result, that capture stays. So a lost block is made again from the values that made its neighbours, whatever the
 * driver's variables hold by then.
 */
export abstract class Kept<B extends Boundary = Boundary> implements Reader {
  segment: Segment | undefined;
  /** With `resume`, what a segment that has been let go was made from. */
  provenance: Provenance | undefined;
  #jobs = 0;

  constructor(
    protected readonly engine: Engine,
    readonly boundary: B,
  ) {
    enrol(this);
  }

  /** Whether a job can go on from here without looking further up. */
  abstract get complete(): boolean;

  /** A fresh view of what lies above, not yet captured. */
  abstract cut(): Segment;

  /** Does what must be done before tasks can be planned on it. */
  abstract prepare(job: Job): Promise<void>;

  abstract startOver(cause: string): boolean;

  /** Deletes its blocks. */
  async release(): Promise<void> {}

  /** The stages that a task reads from it. */
  get stageIds(): number[] {
    return [];
  }

  /**
   * Whether the next action may capture the segment anew. Take `rdd.map(x => x * k).cache()`. Before any action it is
   * free. While a job runs, or once `first()` has cached one partition, it is not: the other partitions must be
   * computed with the same `k`. If that job fails with nothing cached, it is free again, and sees a mended `k`.
   */
  get isFree(): boolean {
    return this.#jobs === 0 && !this.hasResult;
  }

  /** Whether a job has left anything for later ones, at any time. */
  get hasResult(): boolean {
    return this.complete;
  }

  protected get isInUse(): boolean {
    return this.#jobs > 0;
  }

  protected get captured(): Segment {
    if (!this.segment) throw new Error('A stage was run before it was captured');
    return this.segment;
  }

  /** Keeps the capture until the job ends, at least. */
  holdFor(job: Job): void {
    this.#jobs++;
    job.onEnd(() => {
      if (--this.#jobs === 0 && !this.hasResult) this.forget();
    });
  }

  /** Drops the work of jobs that failed, since the next one may capture other values. */
  protected forget(): void {
    this.segment = undefined;
  }
}

/** A result that one job computes whole. It is never computed again, so the lineage behind it is then let go. */
export abstract class KeptForGood<B extends Checkpoint | KeyRanges, Result> extends Kept<B> {
  readonly #turns = new Turns();
  #result: Result | undefined;

  get complete(): boolean {
    return this.#result !== undefined;
  }

  get result(): Result {
    if (this.#result === undefined) throw new Error(`The result of ${this.boundary.site} was read before it was made`);
    return this.#result;
  }

  cut(): Segment {
    return Segment.cut(this.engine, this.boundary.node as Node);
  }

  prepare(job: Job): Promise<void> {
    const { boundary } = this;
    const work = async () => {
      this.#result = await this.compute(job);
      // A call site holds the RDD that its method was called on.
      boundary.site.detach();
      boundary.node?.site.detach();
      boundary.node = undefined;
      this.segment = undefined;
    };
    return this.#turns.until(job, () => this.complete, work);
  }

  /** Until it is complete it has nothing, and after that it reads nothing. */
  startOver(): boolean {
    return true;
  }

  protected abstract compute(job: Job): Promise<Result>;
}
