import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Code } from '../../core/protocol/code.js';
import { byProductsOf, type LegEnd, plansIn } from '../../core/protocol/legs.js';
import type { ReadMark } from '../../core/protocol/receipt.js';
import type { ByProducts, CacheReport, PartitionResult, PartitionWork, Plan } from '../../core/protocol/work.js';
import type { ResumeOutcome } from '../events.js';
import type { WorkEntry } from '../resume/journal.js';
import type { ReadCheck } from '../resume/read-check.js';
import type { RunRecord } from '../resume/record.js';
import type { Job } from './job.js';
import type { Needs } from './needs.js';
import { type Keyed, WorkKey } from './work-key.js';

/** Where a line of legs has got to. After a cut, `slices` says among how many tasks its rows were spread, and names them. */
export interface LegState {
  end: LegEnd;
  slices?: { count: number; name: string };
}

type CacheSegment = Extract<Plan, { kind: 'segment' }>;

const cachesIn = (plan: Plan) =>
  [...plansIn(plan)].filter((part): part is CacheSegment => part.kind === 'segment' && !!part.store);

/** One partition's dealings with the record: what earlier runs did of it, and what this one does. */
export class ResumedPartition {
  outcome: ResumeOutcome = 'unfinished';
  readonly #work: Keyed;
  readonly #label: string;
  readonly #classIds: string[];
  readonly #check: ReadCheck;
  /** How much of each executor's log of reads its legs and slices depend on, in this run and in earlier ones. */
  readonly #reads = new Map<string, number>();
  #key: WorkKey | undefined;
  #chain: string = randomUUID();

  constructor(
    private readonly job: Job,
    private readonly record: RunRecord,
    stage: { label: string; code?: Code },
    { partitionId, plan, output }: PartitionWork,
    private readonly needs: Needs,
  ) {
    // The partition's number is there for callbacks to see.
    this.#work = { code: stage.code, plan, output, partitionId } as Keyed;
    this.#label = `${stage.label} ${partitionId}`;
    this.#classIds = [...needs.classIds];
    this.#check = record.earlier.readCheckFor(job);
  }

  /** Some of the cached partitions that it would compute. Those that are made from them are found in the next plan. */
  async caches(): Promise<ByProducts[]> {
    const found: ByProducts[] = [];
    for (const plan of this.record.isResumed ? cachesIn(this.#work.plan) : []) {
      const key = new WorkKey(this.record, { plan });
      const entry = await this.record.earlier.take('cache', key.parts, this.#check);
      const kept = await this.#usable<ByProducts>(key, entry, each => each);
      if (kept) found.push(kept);
    }
    return found;
  }

  /** Its result, or else the last cut of its own legs. */
  async start(): Promise<LegState | undefined> {
    const { earlier, isResumed } = this.record;
    if (!isResumed) return undefined;
    const { parts } = this.#ownKey;
    const entry = (await earlier.take('result', parts, this.#check)) ?? (await earlier.take('leg', parts, this.#check));
    const state = await this.#stateOf(entry);
    if (!entry || !state) this.outcome = entry ? 'code' : earlier.whyMissing(this.#label, parts, this.#check);
    else if (entry.kind === 'result') this.outcome = 'reused';
    else [this.outcome, this.#chain] = ['continued', entry.chain as string];
    return state;
  }

  async slice(path: string): Promise<LegState | undefined> {
    return this.#stateOf(await this.record.earlier.share(this.#chain, path, this.#check));
  }

  dependOn([executorId, count]: ReadMark): void {
    if (count > (this.#reads.get(executorId) ?? 0)) this.#reads.set(executorId, count);
  }

  /** The partition's own legs have the empty path. */
  noteLeg(path: string, state: LegState): void {
    this.#add({ kind: 'leg', chain: this.#chain, path }, this.#ownKey, () => state);
  }

  /** Each cached partition gets an entry of its own, which still serves when a callback after it has been mended. */
  noteResult(result: PartitionResult): void {
    if (this.outcome === 'reused') return;
    const stored = result.cached.filter(report => report.blocks);
    const isOf = ({ store }: CacheSegment, report: CacheReport) =>
      store?.cacheId === report.cacheId && store.index === report.index;
    for (const report of stored) {
      const plan = cachesIn(this.#work.plan).find(each => isOf(each, report));
      if (!plan) continue;
      const key = new WorkKey(
        this.record,
        { plan },
        stored.filter(other => other !== report),
      );
      this.#add({ kind: 'cache' }, key, () => ({ ...ownPart(key, result), accumulated: [], cached: [report] }));
    }
    const key = stored.length > 0 ? new WorkKey(this.record, this.#work, stored) : this.#ownKey;
    const cached = result.cached.filter(report => !report.blocks);
    this.#add({ kind: 'result', chain: this.#chain }, key, () => ({
      end: { ...result, ...ownPart(key, result), cached },
    }));
  }

  get #ownKey(): WorkKey {
    this.#key ??= new WorkKey(this.record, this.#work);
    return this.#key;
  }

  #add(head: Pick<WorkEntry, 'kind' | 'chain' | 'path'>, key: WorkKey, value: () => unknown): void {
    const classes = key.withClasses(this.job.engine, this.#classIds);
    const reads = [...this.#reads];
    this.record.journal.add({ ...head, label: this.#label, parts: key.parts, classes, reads, ...key.pack(value()) });
  }

  async #stateOf(entry: WorkEntry | undefined): Promise<LegState | undefined> {
    const state = await this.#usable<LegState>(this.#ownKey, entry, ({ end }) => byProductsOf(end) as ByProducts);
    if (state) for (const mark of entry?.reads ?? []) this.dependOn(mark);
    return state;
  }

  /** Not if a class of its rows has changed, or if it has skipped rows that may no longer be. */
  async #usable<T>(
    key: WorkKey,
    entry: WorkEntry | undefined,
    byProducts: (value: T) => ByProducts,
  ): Promise<T | undefined> {
    if (!entry) return undefined;
    const { engine } = this.job;
    const classIds = entry.classes.map(([id]) => id);
    await engine.learnClasses(classIds);
    if (!isDeepStrictEqual(key.withClasses(engine, classIds), entry.classes)) return undefined;
    const value = key.unpack<T>(entry);
    const { skipped, classIds: named } = byProducts(value);
    await engine.learnClasses(named);
    return skipped.every(({ id }) => this.needs.skips.has(id)) ? value : undefined;
  }
}

/** The reports of a result that come from the steps of a key. */
function ownPart(key: WorkKey, { classIds, fingerprints, skipped }: ByProducts) {
  return {
    classIds,
    fingerprints: fingerprints.filter(({ id }) => key.has(id)),
    skipped: skipped.filter(({ id }) => key.has(id)),
  };
}
