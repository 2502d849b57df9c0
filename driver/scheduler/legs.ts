import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { MissingBlockError } from '../../core/blocks.js';
import type { Code } from '../../core/protocol/code.js';
import {
  byProductsOf,
  isResult,
  type LegEnd,
  type PartitionCut,
  plansIn,
  type Spreadable,
  wholeStepOf,
} from '../../core/protocol/legs.js';
import type { Pace, RowOptions } from '../../core/protocol/rows.js';
import type { LegRules, PartitionResult, PartitionWork, Work } from '../../core/protocol/work.js';
import { sumOf } from '../arrays.js';
import type { CallSettings } from '../lineage/calls.js';
import { adviceFor } from './advice.js';
import type { IdleNotifier } from './idle-notifier.js';
import type { Job } from './job.js';
import type { Needs } from './needs.js';
import { RateLimiter } from './rate-limiter.js';
import type { LegState, ResumedPartition } from './resumed-partition.js';
import { slicesOf, spreadingOf, takeSlices, urlsOf } from './slices.js';
import type { Stragglers } from './stragglers.js';
import { Task, type TaskSpec } from './task.js';

/** What the tasks of one stage have in common. */
export interface LegSetting {
  job: Job;
  stageId: number;
  name: string;
  code: Code | undefined;
  /** Whether a task may stop at any row, as in `take`. */
  stopsEarly: boolean;
  /** The codes of the warnings that the stage has had. Each is given once. */
  warned: Set<string>;
  stragglers: Stragglers;
  idleNotifier: IdleNotifier;
  /** Whether it has fewer tasks left than may run at once. */
  isNarrow(): boolean;
}

/** A partition to compute. It is planned anew for each attempt at its first leg. */
export interface PlannedPartition {
  partitionId: number;
  needs: Needs;
  plan(): PartitionWork;
  /** With `resume`. */
  resumed?: ResumedPartition;
  /** How its first leg has ended, or how far an earlier run has got. */
  state?: LegState;
}

/** Legs that follow one another: those of a partition, or of one slice of its spread rows. */
interface Line {
  needs: Needs[];
  code: Code | undefined;
  rules: LegRules;
  isSlice: boolean;
  /** Whether its last leg is the last of the whole task. */
  isLast: boolean;
  /** Fires when the slices beside it have failed. */
  signal?: AbortSignal;
  /** With `resume`, one for each partition. Only a first leg has several partitions. */
  resumed: ResumedPartition[];
  /** Names it among the lines of its partition. */
  path: string;
}

/** The pure callbacks of a slice have given a row that can't travel. */
class SpreadAbandoned extends Error {}

/** Takes one task's partitions to their results, in as many legs and slices as that needs. */
export class Legs {
  readonly #written = new Set<string>();
  readonly #spreadMs: number;
  #legs = 0;

  constructor(
    private readonly setting: LegSetting,
    private readonly firstAttempt: number,
  ) {
    const { settings } = setting.job.engine;
    this.#spreadMs = settings.thresholds.shareMs * settings.capabilities.startUpFactor;
  }

  /** @throws MissingBlockError, and then all must be done again */
  async run(partitions: PlannedPartition[]): Promise<PartitionResult[]> {
    const { job, code, stopsEarly } = this.setting;
    const results = new Map<PlannedPartition, PartitionResult>();
    const lineOf = (own: PlannedPartition[], isLast: boolean): Line => {
      const rules = { spreadAfterMs: stopsEarly ? undefined : this.#spreadMs };
      return {
        needs: own.map(({ needs }) => needs),
        code,
        rules,
        isSlice: false,
        isLast,
        resumed: own.flatMap(({ resumed }) => resumed ?? []),
        path: '',
      };
    };
    const isDone = ({ state }: PlannedPartition) => state !== undefined && isResult(state.end);
    const last = partitions.findLast(each => !isDone(each));
    try {
      for (const [at, partition] of partitions.entries()) {
        if (!partition.state) {
          const stop = partitions.findIndex((each, index) => index > at && each.state);
          const fresh = partitions.slice(at, stop < 0 ? undefined : stop);
          const ends = await this.#leg(() => fresh.map(({ plan }) => plan()), lineOf(fresh, fresh.at(-1) === last));
          for (const [index, end] of ends.entries()) fresh[index].state = { end };
        }
        const line = lineOf([partition], partition === last);
        results.set(partition, await this.#goOn(partition.state as LegState, partition.plan, line));
      }
      for (const url of [...results.values()].flatMap(urlsOf)) this.#written.delete(url);
      return [...results.values()];
    } finally {
      void job.engine.discard([...this.#written]);
    }
  }

  async #goOn(from: LegState, firstWork: () => PartitionWork, line: Line): Promise<PartitionResult> {
    let [{ end, slices }, work] = [from, firstWork];
    while (!isResult(end)) {
      if ('why' in end) this.#refused(line, end.why, end.wasSpreading);
      else {
        const { rest } = end;
        for (const url of end.urls) this.#written.add(url);
        if (!line.isSlice) this.setting.job.skipped.note(line.needs[0], rest.soFar?.skipped ?? []);
        if (end.changed) {
          this.#warn(
            'CONTAINER_STATE_CHANGED',
            `A task of the stage ${this.setting.name} has changed ${end.changed}, and was then cut at the time limit. The ` +
              'next invocation may run in another container, and may not see that change. That is harmless for a cache or a ' +
              'client. If the rows depend on it, use mapPartitions(), which is never cut, with enough partitions to end in time.',
          );
        }
        // The cut may be from the record of a run whose callbacks had other options.
        const { isConsidered, unspreadBecause } = spreadingOf(line.needs);
        slices = isConsidered && !unspreadBecause ? (slices ?? this.#slicesFor(end, line)) : undefined;
        line.resumed[0]?.noteLeg(line.path, { end, slices });
        if (slices) await this.#spread(end, slices, line);
        work = () => rest;
      }
      [end] = await this.#leg(() => [work()], line);
      slices = undefined;
    }
    return end;
  }

  #refused(line: Line, why: string, wasSpreading: boolean): void {
    const isHarmless = wasSpreading && spreadingOf(line.needs).isPure;
    if (isHarmless && line.isSlice) throw new SpreadAbandoned();
    line.rules = wasSpreading ? {} : { wholeBecause: why };
    if (isHarmless) return;
    this.setting.job.engine.warnOnce(
      'ROWS_REDONE',
      `A partition of the stage ${this.setting.name} was being continued in another invocation, but ${why}. So those ` +
        'rows are computed again in one task, and their callbacks run twice.',
    );
  }

  #warn(code: string, message: string): void {
    const { job, warned } = this.setting;
    if (!warned.has(code)) job.engine.warnOnce(code, message);
    warned.add(code);
  }

  /** Nothing unless there are enough of both waiting rows and idle executors. */
  #slicesFor({ spreadable }: PartitionCut, line: Line): LegState['slices'] {
    const { spreadAfterMs } = line.rules;
    if (!spreadable || spreadAfterMs === undefined) return undefined;
    const { idleNotifier } = this.setting;
    const rows = sumOf(spreadable.counts);
    const count = Math.min(idleNotifier.idleForOne, rows, Math.floor((rows * spreadable.rowMs) / this.#spreadMs));
    idleNotifier.hasSlowRows = true;
    if (count >= 2) return { count, name: randomUUID().slice(0, 13) };
    line.rules = { spreadAfterMs: 2 * spreadAfterMs + 1 };
    return undefined;
  }

  /** Has other executors compute the rows that wait, and changes the rest of the cut to read what they give. */
  async #spread(cut: PartitionCut, { count, name }: NonNullable<LegState['slices']>, line: Line): Promise<void> {
    const spreadable = cut.spreadable as Spreadable;
    line.signal?.throwIfAborted();
    const group = new AbortController();
    const stop = () => group.abort(line.signal?.reason);
    setMaxListeners(0, group.signal);
    line.signal?.addEventListener('abort', stop);
    const compute = async (work: PartitionWork, at: number) => {
      const [code, path] = [spreadable.code ?? line.code, `${name}-${at}`];
      const own = { ...line, code, path, isSlice: true, isLast: false, signal: group.signal };
      const reused = await line.resumed[0]?.slice(path);
      const result = await this.#goOn(reused ?? { end: (await this.#leg(() => [work], own))[0] }, () => work, own);
      if (result !== reused?.end) line.resumed[0]?.noteLeg(path, { end: result });
      for (const url of urlsOf(result)) this.#written.add(url);
      return result;
    };
    try {
      takeSlices(cut, spreadable, await Promise.all(slicesOf(cut, spreadable, count).map(compute)));
    } catch (error) {
      group.abort(error);
      if (!(error instanceof SpreadAbandoned)) throw error;
      line.rules = {};
    } finally {
      line.signal?.removeEventListener('abort', stop);
    }
  }

  /** One invocation that succeeds, after as many attempts as it takes. */
  async #leg(partitions: () => PartitionWork[], line: Line): Promise<LegEnd[]> {
    const { job, stageId, name: stageName, stragglers, idleNotifier } = this.setting;
    const { engine } = job;
    const leg = this.#legs++;
    const paces = new Map<CallSettings, Pace>();
    let work: Work | undefined;
    const build: TaskSpec['build'] = attempt => {
      work = this.#workOf(partitions(), line, paces, attempt);
      if (work.rules.spreadAfterMs !== undefined) idleNotifier.started(task, work.rules.spreadAfterMs);
      return work;
    };
    const task: Task = new Task(job, {
      stageId,
      stageName,
      partitionId: line.needs[0].partitionId,
      leg,
      firstAttempt: this.firstAttempt,
      build,
      completes: ends => line.isLast && ends.length === line.needs.length && ends.every(isResult),
      advise: mishap =>
        adviceFor(mishap, {
          plans: work?.partitions.map(({ plan }) => plan) ?? [],
          wholeBecause: line.rules.wholeBecause,
          isSkewed: line.needs.some(({ skews }) => skews.some(isSkewed => isSkewed())),
          capturedBytes: engine.shipper.sizeOf(this.setting.code),
        }),
    });
    const stop = () => task.fail(line.signal?.reason);
    try {
      if (engine.hasRates) await this.#takePaces(partitions(), line, paces);
      line.signal?.throwIfAborted();
      line.signal?.addEventListener('abort', stop);
      const ending = idleNotifier.watch(task, job.run(task));
      // A later leg is slow because of its rows, and a copy of a task would pass its rate.
      const end = await (leg === 0 && paces.size === 0 ? stragglers.watch(task, ending) : ending);
      if (end.kind === 'missing-block') throw new MissingBlockError(end.url);
      const why = task.notices.find(notice => notice.startsWith('unspread:'))?.slice('unspread:'.length);
      if (why && !line.isSlice) {
        this.#warn(
          'EXECUTORS_IDLE',
          `The stage ${stageName} has slow rows, and executors were idle. Its rows were not spread over them, since ${why}. ` +
            'If calls may run in any order and container, give its row callbacks { spread: true }. Or ask for more partitions, ' +
            'with the option partitions or with repartition().',
        );
      }
      if (end.readMark) for (const resumed of line.resumed) resumed.dependOn(end.readMark);
      await engine.learnClasses(end.results.flatMap(each => byProductsOf(each)?.classIds ?? []));
      return end.results;
    } finally {
      line.signal?.removeEventListener('abort', stop);
      for (const [calls, pace] of paces) RateLimiter.of(calls, engine.settings).giveBack(pace);
    }
  }

  /** In one order, so that two tasks never wait for each other. */
  async #takePaces(partitions: PartitionWork[], line: Line, paces: Map<CallSettings, Pace>): Promise<void> {
    const { engine, signal } = this.setting.job;
    const parts = partitions.flatMap(({ plan }) => [...plansIn(plan)]);
    const ids = parts.flatMap(plan => (plan.kind === 'apply' && plan.operator.op === 'row' ? plan.operator.id : []));
    for (const id of [...new Set(ids)].sort()) {
      const calls = line.needs.map(needs => needs.calls.get(id)).find(Boolean);
      if (calls?.ratePerSecond) paces.set(calls, await RateLimiter.of(calls, engine.settings).take(signal));
    }
  }

  #workOf(
    partitions: PartitionWork[],
    line: Line,
    paces: Map<CallSettings, Pace>,
    { isCopy, isCautious }: Parameters<TaskSpec['build']>[0],
  ): Work {
    const { engine } = this.setting.job;
    const rowOptions = new Map<string, RowOptions>();
    for (const [id, calls] of line.needs.flatMap(needs => [...needs.calls])) {
      const { concurrency, retries, skips } = calls;
      rowOptions.set(id, { concurrency, retries, maxSkipped: skips?.max, pace: paces.get(calls) });
    }
    // A copy that was cut first would win, and all that the original has done would be lost.
    const { isConsidered, ...spreading } = spreadingOf(line.needs);
    const maySpread = !isCopy && isConsidered && !partitions.some(({ plan }) => wholeStepOf(plan));
    const spreadAfterMs = maySpread ? line.rules.spreadAfterMs : undefined;
    // Telling a task on Lambda later takes a request.
    const knowsOfIdle =
      engine.files.remote && !line.isSlice && engine.cluster.slots.idle > 1 && this.setting.isNarrow();
    const classIds = [...line.needs, ...partitions.flatMap(({ soFar }) => soFar ?? [])].flatMap(each => [
      ...each.classIds,
    ]);
    return {
      code: line.code,
      classCodes: engine.classCodes(classIds),
      drops: engine.drops,
      thresholds: engine.settings.changedThresholds,
      rowOptions,
      rules: { ...line.rules, ...spreading, spreadAfterMs, knowsOfIdle, isCautious },
      partitions,
    };
  }
}
