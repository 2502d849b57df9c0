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
  type Shareable,
  wholeStepOf,
} from '../../core/protocol/legs.js';
import type { Pace, RowOptions } from '../../core/protocol/rows.js';
import type { LegRules, PartitionResult, PartitionWork, Work } from '../../core/protocol/work.js';
import { sumOf } from '../arrays.js';
import type { CallSettings } from '../lineage/calls.js';
import { adviceFor } from './advice.js';
import type { Invitations } from './invitations.js';
import type { Job } from './job.js';
import { Lanes } from './lanes.js';
import type { Needs } from './needs.js';
import type { LegState, Recall } from './recall.js';
import { sharesOf, takeShares, urlsOf } from './shares.js';
import type { Stragglers } from './stragglers.js';
import { Task, type TaskSpec } from './task.js';

/** An invocation takes so many times longer to start than a local executor's task. */
const REMOTE_SHARE_FACTOR = 4;

/** What the tasks of one stage have in common. */
export interface LegSetting {
  job: Job;
  stageId: number;
  name: string;
  code: Code | undefined;
  mayShare: boolean;
  stragglers: Stragglers;
  invitations: Invitations;
  /** Whether it has fewer tasks left than may run at once. */
  isNarrow(): boolean;
}

/** A partition to compute. It is planned anew for each attempt at its first leg. */
export interface PlannedPartition {
  partitionId: number;
  needs: Needs;
  plan(): PartitionWork;
  /** With `resume`. */
  recall?: Recall;
  /** How its first leg has ended, or how far an earlier run has got. */
  state?: LegState;
}

/** Legs that follow one another: those of a partition, or of one share of it. */
interface Line {
  needs: Needs[];
  code: Code | undefined;
  rules: LegRules;
  isShare: boolean;
  /** Whether its last leg is the last of the whole task. */
  isLast: boolean;
  /** Fires when the shares beside it have failed. */
  signal?: AbortSignal;
  /** With `resume`, one for each partition. Only a first leg has several partitions. */
  recalls: Recall[];
  /** Names it among the lines of its partition. */
  path: string;
}

/** A share has found that it can't stand alone. */
class Unshareable extends Error {}

/** Takes one task's partitions to their results, in as many legs and shares as that needs. */
export class Legs {
  readonly #written = new Set<string>();
  readonly #shareMs: number;
  #legs = 0;

  constructor(
    private readonly setting: LegSetting,
    private readonly firstAttempt: number,
  ) {
    const { settings } = setting.job.engine;
    this.#shareMs = settings.thresholds.shareMs * (settings.backend === 'local' ? 1 : REMOTE_SHARE_FACTOR);
  }

  /** @throws MissingBlockError, and then all must be done again */
  async run(partitions: PlannedPartition[]): Promise<PartitionResult[]> {
    const { job, code, mayShare } = this.setting;
    const results = new Map<PlannedPartition, PartitionResult>();
    const lineOf = (own: PlannedPartition[], isLast: boolean): Line => {
      const rules = { shareAfterMs: mayShare ? this.#shareMs : undefined };
      return {
        needs: own.map(({ needs }) => needs),
        code,
        rules,
        isShare: false,
        isLast,
        recalls: own.flatMap(({ recall }) => recall ?? []),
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
    let [{ end, shares }, work] = [from, firstWork];
    while (!isResult(end)) {
      if ('why' in end) this.#refused(line, end.why, end.wasSharing);
      else {
        const { rest } = end;
        for (const url of end.urls) this.#written.add(url);
        if (!line.isShare) this.setting.job.skipped.note(line.needs[0], rest.soFar?.skipped ?? []);
        shares ??= this.#sharesFor(end, line);
        line.recalls[0]?.noteLeg(line.path, { end, shares });
        if (shares) await this.#share(end, shares, line);
        work = () => rest;
      }
      [end] = await this.#leg(() => [work()], line);
      shares = undefined;
    }
    return end;
  }

  #refused(line: Line, why: string, wasSharing: boolean): void {
    if (line.isShare) throw new Unshareable(why);
    line.rules = wasSharing ? {} : { wholeBecause: why };
    const tried = wasSharing ? 'shared among executors' : 'continued in another invocation';
    this.setting.job.engine.warnOnce(
      'ROWS_REDONE',
      `A partition of the stage ${this.setting.name} was being ${tried}, but ${why}. So those rows are computed again ` +
        `in one task, and their callbacks run twice.${wasSharing ? ' To prevent this, name a number of partitions.' : ''}`,
    );
  }

  /** Nothing unless there are enough of both waiting rows and idle executors. */
  #sharesFor({ shareable }: PartitionCut, line: Line): LegState['shares'] {
    const { shareAfterMs } = line.rules;
    if (!shareable || shareAfterMs === undefined) return undefined;
    const { invitations } = this.setting;
    const rows = sumOf(shareable.counts);
    const count = Math.min(invitations.idleForOne, rows, Math.floor((rows * shareable.rowMs) / this.#shareMs));
    invitations.hasSlowRows = true;
    if (count >= 2) return { count, name: randomUUID().slice(0, 13) };
    line.rules = { shareAfterMs: 2 * shareAfterMs + 1 };
    return undefined;
  }

  /** Has other executors compute the rows that wait, and changes the rest of the cut to read what they give. */
  async #share(cut: PartitionCut, { count, name }: NonNullable<LegState['shares']>, line: Line): Promise<void> {
    const shareable = cut.shareable as Shareable;
    line.signal?.throwIfAborted();
    const group = new AbortController();
    const stop = () => group.abort(line.signal?.reason);
    setMaxListeners(0, group.signal);
    line.signal?.addEventListener('abort', stop);
    const compute = async (work: PartitionWork, at: number) => {
      const [code, path] = [shareable.code ?? line.code, `${name}-${at}`];
      const own = { ...line, code, path, isShare: true, isLast: false, signal: group.signal };
      const recalled = await line.recalls[0]?.share(path);
      const result = await this.#goOn(recalled ?? { end: (await this.#leg(() => [work], own))[0] }, () => work, own);
      if (result !== recalled?.end) line.recalls[0]?.noteLeg(path, { end: result });
      for (const url of urlsOf(result)) this.#written.add(url);
      return result;
    };
    try {
      takeShares(cut, shareable, await Promise.all(sharesOf(cut, shareable, count).map(compute)));
    } catch (error) {
      group.abort(error);
      if (!(error instanceof Unshareable)) throw error;
      this.#refused(line, error.message, true);
    } finally {
      line.signal?.removeEventListener('abort', stop);
    }
  }

  /** One invocation that succeeds, after as many attempts as it takes. */
  async #leg(partitions: () => PartitionWork[], line: Line): Promise<LegEnd[]> {
    const { job, stageId, name: stageName, stragglers, invitations } = this.setting;
    const { engine } = job;
    const leg = this.#legs++;
    const paces = new Map<CallSettings, Pace>();
    let work: Work | undefined;
    const build: TaskSpec['build'] = attempt => {
      work = this.#workOf(partitions(), line, paces, attempt);
      if (work.rules.shareAfterMs !== undefined) invitations.started(task, work.rules.shareAfterMs);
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
      if (engine.hasRates) await this.#takeLanes(partitions(), line, paces);
      line.signal?.throwIfAborted();
      line.signal?.addEventListener('abort', stop);
      const ending = invitations.watch(task, job.run(task));
      // A later leg is slow because of its rows, and a copy of a task would pass its rate.
      const end = await (leg === 0 && paces.size === 0 ? stragglers.watch(task, ending) : ending);
      if (end.kind === 'missing-block') throw new MissingBlockError(end.url);
      if (end.readMark) for (const recall of line.recalls) recall.dependOn(end.readMark);
      await engine.learnClasses(end.results.flatMap(each => byProductsOf(each)?.classIds ?? []));
      return end.results;
    } finally {
      line.signal?.removeEventListener('abort', stop);
      for (const [calls, pace] of paces) Lanes.of(calls, engine.settings).giveBack(pace);
    }
  }

  /** In one order, so that two tasks never wait for each other. */
  async #takeLanes(partitions: PartitionWork[], line: Line, paces: Map<CallSettings, Pace>): Promise<void> {
    const { engine, signal } = this.setting.job;
    const parts = partitions.flatMap(({ plan }) => [...plansIn(plan)]);
    const ids = parts.flatMap(plan => (plan.kind === 'apply' && plan.operator.op === 'row' ? plan.operator.id : []));
    for (const id of [...new Set(ids)].sort()) {
      const calls = line.needs.map(needs => needs.calls.get(id)).find(Boolean);
      if (calls?.ratePerSecond) paces.set(calls, await Lanes.of(calls, engine.settings).take(signal));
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
    const mayShare =
      !isCopy && line.needs.every(needs => needs.mayShare) && !partitions.some(({ plan }) => wholeStepOf(plan));
    const shareAfterMs = mayShare ? line.rules.shareAfterMs : undefined;
    // Telling a task on Lambda later takes a request.
    const isInvited = engine.files.remote && !line.isShare && engine.cluster.slots.idle > 1 && this.setting.isNarrow();
    const classIds = [...line.needs, ...partitions.flatMap(({ soFar }) => soFar ?? [])].flatMap(each => [
      ...each.classIds,
    ]);
    return {
      code: line.code,
      classCodes: engine.classCodes(classIds),
      drops: engine.drops,
      thresholds: engine.settings.changedThresholds,
      rowOptions,
      rules: { ...line.rules, shareAfterMs, isInvited, isCautious },
      partitions,
    };
  }
}
