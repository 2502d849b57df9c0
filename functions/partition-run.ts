import { type BlockSource, storedUrls } from '../core/blocks.js';
import { NotSerializableError } from '../core/errors.js';
import type { LegEnd, PartitionCut } from '../core/protocol/legs.js';
import { joinSkips } from '../core/protocol/rows.js';
import type { TaskMessage } from '../core/protocol/task.js';
import type { ByProducts, OutputResult, PartitionWork, Work, Written } from '../core/protocol/work.js';
import { THRESHOLDS } from '../core/sizes.js';
import { setCurrentTask, type TaskEnvironment, type TaskScope } from '../core/task-scope.js';
import { ClassRecorder } from '../core/values.js';
import { stateKeptBy } from './closure/captured-state.js';
import { changedContainerState } from './closure/container-state.js';
import { retractDeclarations } from './closure/declarations.js';
import { executorClasses, revive } from './closure/revive.js';
import { withLine } from './files/index.js';
import { CopyCheck } from './legs/copies.js';
import { handOn } from './legs/cut-point.js';
import { Cut, CutRefused, Leg } from './legs/leg.js';
import { transfersFor } from './memory/heap.js';
import { MemoryPool } from './memory/pool.js';
import type { Workspace } from './memory/workspace.js';
import { decodeAccumulated, encodeAccumulated, PlanOpener, rootsOf } from './open-plan.js';
import { NO_ROWS } from './open-source.js';
import { writeFolders } from './output/folders.js';
import { writePart } from './output/part.js';
import { writeRows } from './output/rows.js';
import { regroup, writeShuffle } from './output/shuffle.js';
import type { TaskObject } from './output/task-object.js';
import { Remainder, RestWriter } from './rest-of-plan.js';

/** One leg of one partition. */
export class PartitionRun {
  readonly leg: Leg;
  readonly #work: Work;
  readonly #space: Workspace;
  readonly #opener: PlanOpener;
  readonly #remainder: Remainder;
  readonly #written: Written;
  readonly #disposers: (() => unknown)[] = [];

  constructor(
    { stageId, attempt, codeUrl, work }: TaskMessage,
    env: TaskEnvironment,
    private readonly partition: PartitionWork,
    private readonly object: TaskObject,
    blockStore: BlockSource,
  ) {
    const { partitionId, plan, output, written = { blocks: [] }, soFar } = partition;
    const task: TaskScope = {
      ...env,
      stageId,
      partitionId,
      attempt,
      codeUrl,
      thresholds: { ...THRESHOLDS, fetchBytes: transfersFor(env).fetchBytes, ...work.thresholds },
      accumulated: new Map(),
      isSlice: output.kind === 'carried',
      onEnd: dispose => void this.#disposers.push(dispose),
    };
    const { fingerprints = [], midFiles = [], cached = [], classIds = [] } = soFar ?? {};
    const classes = new ClassRecorder(executorClasses);
    for (const id of classIds) classes.ids.add(id);
    const { rowOptions } = work;
    const memory = new MemoryPool(task);
    this.#space = { task, classes, memory, unreadInputs: 0, fingerprints, skipped: [], midFiles, rowOptions };
    this.#work = work;
    this.#opener = new PlanOpener(this.#space, blockStore, cached);
    this.#remainder = new Remainder(plan);
    this.#written = written;
    this.leg = new Leg(task, work.rules, plan, soFar !== undefined);
  }

  async run(): Promise<LegEnd> {
    const failures: unknown[] = [];
    retractDeclarations();
    setCurrentTask(this.leg.task);
    try {
      const end = await this.#computeOrCut().catch(error => void failures.push(error));
      for (let dispose = this.#disposers.pop(); dispose; dispose = this.#disposers.pop()) {
        await Promise.resolve()
          .then(dispose)
          .catch(error => failures.push(error));
      }
      await this.leg.explaining;
      if (!end || failures.length > 0) throw failures[0];
      if ('rest' in end) return end;
      const { partitionId } = this.partition;
      return { partitionId, output: end, stoppedEarly: this.#space.unreadInputs > 0, ...this.#byProducts() };
    } catch (error) {
      if (error instanceof CutRefused) return { why: error.message, wasSpreading: this.leg.spreading !== undefined };
      if (!(error instanceof NotSerializableError && this.leg.task.isSlice)) throw error;
      // Pure callbacks can be run again in one task, and nobody can tell.
      if (this.#work.rules.isPure) return { why: error.message, wasSpreading: true };
      const remedy = 'With { spread: true }, rows travel between executors. Return plain data, or drop the option.';
      throw new NotSerializableError(`${error.message} ${remedy}`, error.path);
    } finally {
      setCurrentTask(undefined);
    }
  }

  /** The row that an error of `run()` came with. */
  async rowOf(error: unknown) {
    const row = this.leg.failures.get(error);
    return row && withLine(this.#space, row).catch(() => row);
  }

  async #computeOrCut(): Promise<OutputResult | PartitionCut> {
    try {
      return await this.#compute();
    } catch (error) {
      if (!(error instanceof Cut)) throw error;
    }
    const written = this.#written;
    const { task, isSpread } = this.leg;
    // Once all rows of a file are written, no callback runs again.
    const needsState = !written.isComplete && !isSpread;
    // The rows that were in flight when the cut began may have changed a captured value since.
    const why = needsState && stateKeptBy(task);
    if (why) throw new CutRefused(why);
    const changed = needsState ? changedContainerState(task) : undefined;
    const writer = new RestWriter(this.#space, this.object);
    const plan = written.isComplete ? NO_ROWS : await writer.restOf(this.#remainder, true);
    const soFar = handOn("an accumulator's value", undefined, undefined, () => this.#byProducts());
    const spans = this.partition.output.kind === 'files' ? written.blocks : [];
    const urls = [...this.object.urls, ...storedUrls(spans)];
    return { rest: { ...this.partition, plan, written, soFar }, spreadable: writer.spreadable, urls, changed };
  }

  async #compute(): Promise<OutputResult> {
    const [space, written] = [this.#space, this.#written];
    const { object } = this;
    const { plan, output, soFar } = this.partition;
    if (output.kind === 'regroup') return regroup(space, plan.kind === 'blocks' ? plan.blocks : [], output, object);
    for (const code of this.#work.classCodes) await revive(code);
    const roots = await rootsOf(this.#work.code);
    for (const [id, added] of decodeAccumulated(space, soFar?.accumulated)) space.task.accumulated.set(id, added);
    const rows = await this.#opener.open(this.#remainder, roots);
    switch (output.kind) {
      case 'shuffle': {
        const code = 'code' in output.route && output.route.code;
        return writeShuffle(space, rows, output, code ? await revive(code) : roots, object, written);
      }
      case 'files':
        return {
          kind: 'files',
          parts: await (output.write.partitionBy ? writeFolders : writePart)(space, rows, output.write, written),
        };
      case 'rows':
        return { kind: 'rows', blocks: await writeRows(space, rows, output, object, written) };
      case 'carried': {
        const copies = new CopyCheck(space.task, output.isSeen);
        const pairs = rows.locating('map', (row, locator) => {
          const flaw = copies.flawOf(row);
          if (flaw) throw new NotSerializableError(`A stage can't be spread, since ${flaw}.`, 'row');
          return [row, locator.place()];
        });
        const limits = { inlineBytes: space.task.thresholds.keptInlineBytes, limitBytes: Infinity };
        return { kind: 'rows', blocks: await writeRows(space, pairs, limits, object, written) };
      }
    }
  }

  #byProducts(): ByProducts {
    const { skipped, fingerprints, midFiles, classes } = this.#space;
    const accumulated = encodeAccumulated(this.#space);
    return {
      accumulated,
      cached: this.#opener.cached,
      fingerprints,
      skipped: joinSkips([...(this.partition.soFar?.skipped ?? []), ...skipped.filter(({ count }) => count > 0)]),
      midFiles,
      classIds: [...classes.ids],
    };
  }
}
