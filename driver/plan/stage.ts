import { MissingBlockError } from '../../core/blocks.js';
import { LambdaRddError } from '../../core/errors.js';
import type { Output, OutputResult, PartitionResult, Plan, Work } from '../../core/protocol/work.js';
import type { StageRunner } from '../scheduler/cluster.js';
import type { Action } from './action.js';
import { Cache } from './cache.js';
import { Planner } from './planner.js';
import type { Contribution } from './tally.js';
import type { Unit } from './unit.js';

/** Small partitions share a task until it has this much to read. */
const MERGED_BYTES = 1 << 20;
const MAX_MERGED_PARTITIONS = 64;
/** One task gives up after finding this many blocks gone, since something must be deleting them. */
const MAX_RECOVERIES = 20;

export interface StageSpec {
  stageId: number;
  name: string;
  parentIds: number[];
  unit?: Unit;
  speculate: boolean;
  work(partitionId: number, planner: Planner): { plan: Plan; output: Output };
  /** Whether what this run of the partition added to accumulators counts. */
  counts(partitionId: number): boolean;
}

/** Takes a task's results. If it throws `MissingBlockError`, the task runs again. */
export type Accept = (results: PartitionResult[]) => Promise<void> | void;

/** One run of some partitions of a stage. */
export class Stage {
  /** The partitions of each task. */
  readonly tasks: number[][];
  readonly #runner: StageRunner;
  readonly #contributions: Contribution[] = [];

  constructor(
    private readonly action: Action,
    private readonly spec: StageSpec,
    partitionIds: readonly number[],
  ) {
    const { stageId, name, parentIds, speculate } = spec;
    this.tasks = this.#merge(partitionIds);
    const tasks = this.tasks.length;
    this.#runner = action.job.stage({ stageId, name, tasks, speculate });
    action.engine.emit('stageStart', { jobId: action.jobId, stageId, name, parentIds, tasks, timeMs: Date.now() });
  }

  static async run(action: Action, spec: StageSpec, partitionIds: readonly number[], accept: Accept): Promise<void> {
    if (partitionIds.length === 0) return;
    const stage = new Stage(action, spec, partitionIds);
    try {
      await action.all(stage.tasks.map(task => stage.runTask(task, accept)));
    } finally {
      stage.end();
    }
  }

  async runTask(partitionIds: number[], accept: Accept): Promise<void> {
    for (let recoveries = 0; ; recoveries++) {
      const planners: Planner[] = [];
      const url = await this.#tryTask(partitionIds, planners, recoveries, accept);
      if (url === undefined) return;
      if (recoveries === MAX_RECOVERIES) {
        throw new LambdaRddError(
          'STORAGE_FAILED',
          `Blocks of this run keep vanishing, most lately ${url}. Check that nothing else deletes from that place.`,
        );
      }
      for (const owner of new Set(planners.flatMap(planner => [...planner.owners]))) {
        await owner.recover(url, this.action);
      }
    }
  }

  end(): void {
    const { engine, jobId, signal, tally } = this.action;
    engine.emit('stageEnd', { jobId, stageId: this.spec.stageId, failed: signal.aborted, timeMs: Date.now() });
    tally.add(this.#contributions.splice(0));
  }

  /** Returns the URL of the block that it found missing, if any. */
  async #tryTask(partitionIds: number[], planners: Planner[], firstAttempt: number, accept: Accept) {
    const build = () => this.#build(partitionIds, planners);
    const unclaim = await this.#claimCaches(build, planners);
    try {
      const end = await this.#runner.run({ partitionId: partitionIds[0], firstAttempt, build });
      if (end.kind === 'missing-block') return end.url;
      await this.action.engine.learnClasses(end.results.flatMap(result => result.classIds));
      for (const result of end.results) this.#keepCached(result, planners);
      for (const { differences } of end.results)
        if (differences) this.action.engine.shipper.warnOfDifferences(differences);
      await accept(end.results);
      for (const [at, { partitionId, accumulated, stoppedEarly }] of end.results.entries()) {
        const { feeders } = planners[at];
        if (this.spec.counts(partitionId))
          this.#contributions.push({ partitionId, accumulated, feeders, stoppedEarly });
      }
    } catch (error) {
      if (error instanceof MissingBlockError) return error.url;
      throw error;
    } finally {
      unclaim();
    }
  }

  /** An earlier attempt may be the one that answers, so `planners` keep what any attempt depended on. */
  #build(partitionIds: number[], planners: Planner[]): Work {
    const { engine } = this.action;
    const { unit } = this.spec;
    const partitions = partitionIds.map((partitionId, at) => {
      planners[at] ??= new Planner();
      const own = unit?.accumulatorsAt(0, unit.ownRoots) ?? [];
      planners[at].feeders = own.map(({ id }) => ({ accumulatorId: id, index: partitionId }));
      return { partitionId, ...this.spec.work(partitionId, planners[at]) };
    });
    const classCodes = engine.classCodes(planners.flatMap(planner => [...planner.classIds]));
    return { code: unit?.code, classCodes, droppedCacheIds: engine.droppedCacheIds, partitions };
  }

  /** Waits while another task computes a cached partition that this one needs, so that it is computed once. */
  async #claimCaches(build: () => Work, planners: Planner[]): Promise<() => void> {
    if (![...(this.spec.unit?.boundaries ?? [])].some(boundary => boundary instanceof Cache && !boundary.complete)) {
      return () => {};
    }
    for (;;) {
      planners.length = 0;
      build();
      const wanted = planners.flatMap(planner => planner.toCache);
      const taken = wanted.map(({ cache, index }) => cache.claims.get(index)).find(claim => claim);
      if (taken) {
        await this.action.unlessAborted(taken);
        continue;
      }
      let end = () => {};
      const claim = new Promise<void>(resolve => {
        end = resolve;
      });
      for (const { cache, index } of wanted) cache.claims.set(index, claim);
      return () => {
        for (const { cache, index } of wanted) cache.claims.delete(index);
        end();
      };
    }
  }

  #keepCached({ partitionId, cached, classIds }: PartitionResult, planners: Planner[]): void {
    for (const report of cached) {
      const target = planners.flatMap(planner => planner.toCache).find(({ cache }) => cache.id === report.cacheId);
      if (!target?.cache.keep(report, classIds)) continue;
      this.#contributions.push({ partitionId, accumulated: report.accumulated, feeders: [] });
    }
  }

  /**
   * Lets neighbouring small partitions share a task, where the user chose no number. They stay partitions of their
   * own to callbacks and in files, and there are always enough tasks to keep the executors busy.
   */
  #merge(partitionIds: readonly number[]): number[][] {
    const { defaultParallelism } = this.action.engine.cluster;
    const most = Math.min(MAX_MERGED_PARTITIONS, Math.ceil(partitionIds.length / defaultParallelism));
    if (most === 1 || this.spec.parentIds.length === 0) return partitionIds.map(id => [id]);
    const tasks: number[][] = [];
    let taskBytes = Infinity;
    for (const id of partitionIds) {
      const planner = new Planner();
      this.spec.work(id, planner);
      if (planner.isFixed) return partitionIds.map(each => [each]);
      taskBytes += planner.shuffledBytes;
      const task = tasks.at(-1);
      if (task && taskBytes <= MERGED_BYTES && task.length < most) task.push(id);
      else {
        tasks.push([id]);
        taskBytes = planner.shuffledBytes;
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
