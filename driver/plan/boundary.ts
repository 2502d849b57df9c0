import type { Action } from './action.js';
import type { Node } from './node.js';
import type { Unit } from './unit.js';

/**
 * A place where a lineage is cut because its result is kept: a shuffle, a cache, a checkpoint, a sample of keys.
 * What lies above it is captured on its own, and once any result is kept that capture stays. So a lost block is
 * made again from the values that made its neighbours, whatever the driver's variables hold by then.
 */
export abstract class Boundary {
  /** The RDD that it computes. */
  abstract readonly node: Node | undefined;
  unit: Unit | undefined;
  #actions = 0;

  /** Whether a job can go on from here without looking further up. */
  abstract get complete(): boolean;

  /** A fresh view of what lies above, not yet captured. */
  abstract cut(): Unit;

  /** Does what must be done before tasks can be planned on it. */
  abstract prepare(action: Action): Promise<void>;

  /** Deletes its blocks. */
  async release(): Promise<void> {}

  /** The stages that a task reads from it. */
  get stageIds(): number[] {
    return [];
  }

  /** The boundaries above it that the same task reads. */
  get seenThrough(): Iterable<Boundary> {
    return [];
  }

  /** Whether the next action needs a new capture. */
  get isFree(): boolean {
    return this.#actions === 0 && !this.hasResult;
  }

  protected get hasResult(): boolean {
    return this.complete;
  }

  protected get captured(): Unit {
    if (!this.unit) throw new Error('A stage was run before it was captured');
    return this.unit;
  }

  hold(): void {
    this.#actions++;
  }

  letGo(): void {
    if (--this.#actions === 0 && !this.hasResult) this.forget();
  }

  /** Drops the work of jobs that failed, since the next one may capture other values. */
  protected forget(): void {
    this.unit = undefined;
  }
}

/** Holds blocks that tasks read. */
export interface BlockOwner {
  /** Makes sure that a new plan won't need this block, if it is one of its own. */
  recover(url: string, action: Action): Promise<void> | void;
}
