import type { CacheReport, Fingerprint } from '../../core/protocol/work.js';
import type { Job } from './job.js';
import type { Feeder, Ledger } from './tally.js';

/** Holds blocks that tasks read. */
export interface BlockOwner {
  /** Makes sure that a new plan won't need this block, if it is one of its own. */
  recover(url: string, job: Job): Promise<void> | void;
}

/** Takes the cached partitions that tasks compute on their way. */
export interface CacheTarget {
  readonly id: string;
  /** The partitions that a task is computing now. */
  readonly claims: Map<number, Promise<void>>;
  readonly ledger: Ledger;
  keep(report: CacheReport, classIds: readonly string[]): void;
}

/** What the plan of one partition depends on. It is noted while the plan is made. */
export class Needs {
  readonly owners = new Set<BlockOwner>();
  readonly classIds = new Set<string>();
  /** The cached partitions that the task will compute. */
  readonly toCache: { cache: CacheTarget; index: number }[] = [];
  /** Who hears of each fingerprint, by its id. */
  readonly witnesses = new Map<number, (fingerprint: Fingerprint) => void>();
  feeders: Feeder[] = [];
  /** The shuffled bytes that it reads. */
  shuffledBytes = 0;
  /** Whether it must have a task to itself: it reads more than shuffles whose number of partitions was left to us. */
  isFixed = false;

  addClasses(ids: Iterable<string>): void {
    for (const id of ids) this.classIds.add(id);
  }
}
