import { MissingBlockError } from '../../core/blocks.js';
import { LambdaRddError } from '../../core/errors.js';
import type { Code } from '../../core/protocol/code.js';
import type { ByProducts, Output, OutputResult, PartitionResult, Plan } from '../../core/protocol/work.js';
import { Slots } from '../cluster/slots.js';
import type { RunRecord } from '../resume/record.js';
import type { Contribution, PartitionContributions } from './accumulators.js';
import { IdleNotifier } from './idle-notifier.js';
import type { Job } from './job.js';
import { type LegSetting, Legs, type PlannedPartition } from './legs.js';
import { Needs } from './needs.js';
import { ResumedPartition } from './resumed-partition.js';
import { Stragglers } from './stragglers.js';

const MAX_PARTITIONS_PER_TASK = 64;
/** One task gives up after finding this many blocks gone, since something must be deleting them. */
const MAX_RECOVERIES = 20;
/** A task that has begun holds some kilobytes, so only this many begin beyond those that can run. */
const TASKS_AHEAD = 256;

export interface StageSpec {
  stageId: number;
  name: string;
  parentIds: number[];
  /** The callbacks and values that its plans refer to. */
  code?: Code;
  /** Whether a task may run twice at once, which one that is run for its effects may not. */
  speculate: boolean;
  /** Whether a task may stop at any row, so that those after it mustn't be computed by others. */
  stopsEarly?: boolean;
  /** Whether its tasks may have to compute cached partitions. */
  fillsCaches?(): boolean;
  work(partitionId: number, needs: Needs): { plan: Plan; output: Output };
  /** Missing where what the partitions add to accumulators doesn't count. */
  contributions: PartitionContributions | undefined;
}

/** Takes a task's results. If it throws `MissingBlockError`, the task runs again. */
export type Accept = (results: PartitionResult[]) => Promise<void> | void;

/** The tasks that compute some partitions of one RDD, with no shuffle between them and their inputs. */
export class Stage {
  /** The partitions of each task. */
  readonly tasks: number[][];
  readonly #setting: LegSetting;
  /** One for each task that has begun, and doesn't wait for another of this stage. */
  readonly #places: Slots;
  #unfinished: number;
  readonly #contributions: Contribution[] = [];

  constructor(
    private readonly job: Job,
    private readonly spec: StageSpec,
    partitionIds: readonly number[],
    /** How many tasks will follow these. */
    laterTasks = 0,
  ) {
    const { stageId, name, parentIds, speculate } = spec;
    const { cluster, settings, emit } = job.engine;
    this.tasks = this.#groupIntoTasks(partitionIds);
    const tasks = this.tasks.length + laterTasks;
    const stragglers = new Stragglers(cluster.slots, tasks, speculate ? settings.speculateAfterMs : Infinity);
    this.#unfinished = this.tasks.length;
    this.#places = new Slots(cluster.concurrency + TASKS_AHEAD);
    this.#setting = {
      job,
      stageId,
      name,
      code: spec.code,
      stopsEarly: spec.stopsEarly === true,
      warned: new Set(),
      stragglers,
      idleNotifier: new IdleNotifier(cluster, stragglers),
      isNarrow: () => this.#unfinished < cluster.concurrency,
    };
    if (!job.signal.aborted) cluster.expectTasks(this.tasks.length);
    emit('stageStart', { jobId: job.jobId, stageId, name, parentIds, tasks, timeMs: Date.now() });
  }

  static async run(job: Job, spec: StageSpec, partitionIds: readonly number[], accept: Accept): Promise<void> {
    if (partitionIds.length === 0) return;
    const stage = new Stage(job, spec, partitionIds);
    try {
      await job.all(stage.tasks.map(task => stage.runTask(task, accept)));
    } finally {
      stage.end();
    }
  }

  async runTask(partitionIds: number[], accept: Accept): Promise<void> {
    await this.#takePlace({ isUrgent: false });
    try {
      await this.#complete(partitionIds, accept);
    } finally {
      this.#places.release(false);
    }
  }

  end(): void {
    const { engine, jobId, signal, accumulators } = this.job;
    engine.emit('stageEnd', { jobId, stageId: this.spec.stageId, failed: signal.aborted, timeMs: Date.now() });
    accumulators.add(this.#contributions.splice(0));
  }

  #takePlace({ isUrgent }: { isUrgent: boolean }): Promise<void> {
    return new Promise(resolve => {
      const take = () => {
        resolve();
        return true;
      };
      this.#places.claim(take, isUrgent);
    });
  }

  /** A task that finds a block gone has the block's owner make it again, and is then planned anew. */
  async #complete(partitionIds: number[], accept: Accept): Promise<void> {
    this.job.signal.throwIfAborted();
    for (let recoveries = 0; ; recoveries++) {
      const partitions = partitionIds.map(id => this.#planned(id));
      const url = await this.#tryTask(partitions, recoveries, accept);
      if (url === undefined) return void this.#unfinished--;
      // With resume nothing else deletes it, and a damaged one would be found again by the next run.
      if (this.job.engine.cluster.record) await this.job.engine.cluster.store.delete([url]);
      if (recoveries === MAX_RECOVERIES) {
        throw new LambdaRddError(
          'STORAGE_FAILED',
          `Blocks of this run keep vanishing, most lately ${url}. Check that nothing else deletes from that place.`,
        );
      }
      for (const owner of new Set(partitions.flatMap(({ needs }) => [...needs.owners])))
        await owner.recover(url, this.job);
    }
  }

  /** Returns the URL of the block that it found missing, if any. */
  async #tryTask(partitions: PlannedPartition[], firstAttempt: number, accept: Accept) {
    const { job, spec } = this;
    const { record } = job.engine.cluster;
    const cachedPartitions =
      record?.isResumed && spec.fillsCaches?.() ? await this.#reuseCaches(record, partitions) : 0;
    const unclaim = await this.#claimCaches(partitions);
    try {
      if (record) await this.#reuse(record, partitions, firstAttempt === 0 ? cachedPartitions : undefined);
      const results = await new Legs(this.#setting, firstAttempt).run(partitions);
      // The job may have started over meanwhile, and then these are rows of the run that it has dropped.
      job.signal.throwIfAborted();
      for (const [at, result] of results.entries()) this.#noteByProducts(result, partitions[at]);
      job.signal.throwIfAborted();
      await accept(results);
      for (const [at, result] of results.entries()) partitions[at].resumed?.noteResult(result);
      for (const [at, { partitionId, accumulated, stoppedEarly }] of results.entries()) {
        const { accumulatorUses } = partitions[at].needs;
        this.#enter(spec.contributions, partitionId, { partitionId, accumulated, accumulatorUses, stoppedEarly });
      }
    } catch (error) {
      if (error instanceof MissingBlockError) return error.url;
      throw error;
    } finally {
      unclaim();
    }
  }

  /** An earlier attempt may be the one that answers, so `needs` keep what any attempt depended on. */
  #planned(partitionId: number): PlannedPartition {
    const planned: PlannedPartition = {
      partitionId,
      needs: new Needs(partitionId),
      plan: () => {
        planned.needs.accumulatorUses = [];
        return { partitionId, ...this.spec.work(partitionId, planned.needs) };
      },
    };
    return planned;
  }

  #resumedOf(record: RunRecord, partition: PlannedPartition): ResumedPartition {
    partition.needs = new Needs(partition.partitionId);
    return new ResumedPartition(
      this.job,
      record,
      { label: `${this.job.jobId} ${this.spec.name}`, code: this.spec.code },
      partition.plan(),
      partition.needs,
    );
  }

  /** Takes the cached partitions that an earlier run has computed for these. Returns how many. */
  async #reuseCaches(record: RunRecord, partitions: PlannedPartition[]): Promise<number> {
    let count = 0;
    for (const partition of partitions) {
      for (let before = -1; count > before; ) {
        before = count;
        // Claimed, or a task that needs the same one would compute it while this looks it up.
        const unclaim = await this.#claimCaches([partition]);
        try {
          const found = await this.#resumedOf(record, partition).caches();
          for (const cached of found) this.#noteByProducts(cached, partition);
          count += found.length;
        } finally {
          unclaim();
        }
      }
    }
    return count;
  }

  /** The event is for the first try alone, which passes `cachedPartitions`. */
  async #reuse(record: RunRecord, partitions: PlannedPartition[], cachedPartitions: number | undefined) {
    for (const partition of partitions) {
      partition.resumed = this.#resumedOf(record, partition);
      partition.state = await partition.resumed.start();
    }
    if (!record.isResumed || cachedPartitions === undefined) return;
    const outcome = partitions.map(({ resumed }) => resumed?.outcome).find(each => each !== 'reused') ?? 'reused';
    const { jobId, engine } = this.job;
    engine.emit('resume', {
      jobId,
      stageId: this.spec.stageId,
      partitionId: partitions[0].partitionId,
      outcome,
      cachedPartitions,
    });
  }

  /** Waits while another task computes a cached partition that this one needs, so that it is computed once. */
  async #claimCaches(partitions: PlannedPartition[]): Promise<() => void> {
    if (!this.spec.fillsCaches?.()) return () => {};
    for (;;) {
      for (const partition of partitions) {
        partition.needs = new Needs(partition.partitionId);
        partition.plan();
      }
      const wanted = partitions.flatMap(({ needs }) => needs.toCache);
      const taken = wanted.map(({ cache, index }) => cache.filling.endOf(index)).find(end => end);
      if (taken) {
        // Thousands may want one partition, and mustn't keep those that want another from starting.
        this.#places.release(false);
        await this.job.unlessAborted(taken).finally(() => this.#takePlace({ isUrgent: true }));
        continue;
      }
      const ends = wanted.map(({ cache, index }) => cache.filling.take(index));
      return () => {
        for (const end of ends) end();
      };
    }
  }

  #noteByProducts(
    { cached, fingerprints, skipped, classIds }: ByProducts,
    { partitionId, needs }: PlannedPartition,
  ): void {
    for (const fingerprint of fingerprints) needs.witnesses.get(fingerprint.id)?.(fingerprint);
    for (const report of cached) {
      const { cache } = needs.toCache.find(target => target.cache.id === report.cacheId) ?? {};
      if (!cache || this.job.signal.aborted) continue;
      this.#enter(cache.contributions, report.index, {
        partitionId,
        accumulated: report.accumulated,
        accumulatorUses: [],
        stoppedEarly: false,
      });
      cache.keep(report, classIds);
    }
    this.job.skipped.note(needs, skipped);
  }

  #enter(contributions: PartitionContributions | undefined, index: number, contribution: Contribution): void {
    if (contributions?.enter(index, contribution)) this.#contributions.push(contribution);
  }

  /**
   * Lets neighbouring small partitions share a task, where the user chose no number. They stay partitions of their
   * own to callbacks and in files, and there are always enough tasks to keep the executors busy.
   */
  #groupIntoTasks(partitionIds: readonly number[]): number[][] {
    const { cluster, settings } = this.job.engine;
    const most = Math.min(MAX_PARTITIONS_PER_TASK, Math.ceil(partitionIds.length / cluster.defaultParallelism));
    if (most === 1 || this.spec.parentIds.length === 0) return partitionIds.map(id => [id]);
    const tasks: number[][] = [];
    let taskBytes = Infinity;
    for (const id of partitionIds) {
      const needs = new Needs(id);
      this.spec.work(id, needs);
      if (needs.isFixed) return partitionIds.map(each => [each]);
      taskBytes += needs.shuffledBytes;
      const task = tasks.at(-1);
      if (task && taskBytes <= settings.thresholds.sharedTaskBytes && task.length < most) task.push(id);
      else {
        tasks.push([id]);
        taskBytes = needs.shuffledBytes;
      }
    }
    return tasks;
  }
}

/** The output of a result, whose kind the stage itself chose. */
export function outputOf<Kind extends OutputResult['kind']>(result: PartitionResult, kind: Kind) {
  if (result.output.kind !== kind) throw new Error(`A task gave ${result.output.kind} where ${kind} was asked for`);
  return result.output as Extract<OutputResult, { kind: Kind }>;
}
