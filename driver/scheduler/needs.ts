import type { CacheReport, Fingerprint } from '../../core/protocol/work.js';
import type { CallSite } from '../call-site.js';
import type { CallSettings, Skips } from '../lineage/calls.js';
import type { Turns } from '../turns.js';
import type { AccumulatorUse, PartitionContributions } from './accumulators.js';
import type { Job } from './job.js';

/** Holds blocks that tasks read. */
export interface BlockOwner {
  /** Makes sure that a new plan won't need this block, if it is one of its own. */
  recover(url: string, job: Job): Promise<void> | void;
}

/** Takes the cached partitions that tasks compute on their way. */
export interface CacheTarget {
  readonly id: string;
  /** The partitions that a task is computing now. */
  readonly filling: Turns<number>;
  readonly contributions: PartitionContributions;
  keep(report: CacheReport, classIds: readonly string[]): void;
}

/** What the plan of one partition depends on. It is noted while the plan is made. */
export class Needs {
  readonly owners = new Set<BlockOwner>();
  readonly classIds = new Set<string>();
  /** The cached partitions that the task will compute. */
  readonly toCache: { cache: CacheTarget; index: number }[] = [];
  /** Who hears of each fingerprint, by its id. */
  readonly witnesses = new Map<string, (fingerprint: Fingerprint) => void>();
  /** The settings of its row callbacks, and who counts what is skipped, both by id. */
  readonly calls = new Map<string, CallSettings>();
  readonly skips = new Map<string, Skips>();
  /** For each shuffle that it reads, whether it gets far more than other partitions. */
  readonly skews: (() => boolean)[] = [];
  accumulatorUses: AccumulatorUse[] = [];
  /** The caches whose rows it computes without storing them. */
  peeked: readonly CacheTarget[] = [];
  /** Whether the user has named a number of partitions for it. */
  isCountNamed = false;
  /** Says which callback keeps its slow rows from being spread. */
  obstacleToSpreading: string | undefined;
  /** The first row callback that has no `{ spread: true }`. */
  unmarkedCallback: CallSite | undefined;
  /** The shuffled bytes that it reads. */
  shuffledBytes = 0;
  /** Whether it must have a task to itself: it reads more than shuffles whose number of partitions was left to us. */
  isFixed = false;

  constructor(readonly partitionId: number) {}

  addClasses(ids: Iterable<string>): void {
    for (const id of ids) this.classIds.add(id);
  }
}
