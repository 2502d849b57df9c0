import { storedUrls } from '../../core/blocks.js';
import { LambdaRddError } from '../../core/errors.js';
import { uniqueId } from '../../core/lifetimes/unique-id.js';
import type { CacheReport, Plan, StoredBlock } from '../../core/protocol/work.js';
import { sumOf } from '../arrays.js';
import { Callbacks } from '../callbacks/facts.js';
import { inParallel } from '../in-parallel.js';
import type { Cache } from '../lineage/recipe.js';
import { PartitionContributions } from '../scheduler/accumulators.js';
import type { Job } from '../scheduler/job.js';
import type { BlockOwner, CacheTarget, Needs } from '../scheduler/needs.js';
import { Turns } from '../turns.js';
import { Kept } from './kept.js';
import { prepareSegment } from './prepare.js';
import { redoReadersOf } from './redo.js';
import { type Member, Segment } from './segment.js';

/** The cached partitions of an RDD. The first task that needs one stores it; a lost one is computed again. */
export class KeptCache extends Kept<Cache> implements BlockOwner, CacheTarget {
  readonly id = uniqueId();
  readonly filling = new Turns<number>();
  readonly blocks = new Map<number, StoredBlock[]>();
  /** After `unpersist()`, jobs that began earlier compute its partitions without storing them. */
  isReleased = false;
  readonly contributions = new PartitionContributions();
  readonly #turns = new Turns();
  readonly #classIds = new Set<string>();
  /** Of each partition's latest run, also when its block has been lost since. */
  readonly #digests = new Map<number, number>();
  readonly #urls = this.engine.urlsOf(this);
  #hasResult = false;
  /** Whether other blocks than the one that was missed may be gone too. */
  #isSuspect = false;
  /** For splits: whether an action has returned some of them, and why their rows can't be had any more. */
  #hasServed = false;
  #spoiltBy: string | undefined;
  #isRepeatable = false;

  get complete(): boolean {
    return this.blocks.size > 0 && this.blocks.size === this.boundary.node.count.value;
  }

  override get hasResult(): boolean {
    // Nothing but its job's own capture may ever fill that kind.
    return this.#hasResult || this.boundary.purpose === 'one answer';
  }

  // Jobs that began before unpersist() still plan through this cache, also when it never held a block.
  protected override forget(): void {}

  cut(): Segment {
    return Segment.cut(this.engine, this.boundary.node, { within: this.boundary });
  }

  noteCapture(): void {
    const { captured } = this;
    const readsFiles = [...captured.recipes()].some(([, recipe]) => recipe.kind === 'source' && recipe.source.input);
    this.#isRepeatable = readsFiles && !this.boundary.purpose && canRunAgain(captured);
  }

  /**
   * Whether a first look at a few rows may compute just those, and leave the filling to a job that does all partitions
   * side by side. Otherwise `first()` would fill a large partition while every other executor waits.
   */
  get mayBePeekedAt(): boolean {
    if (!this.#isRepeatable || this.#hasResult) return false;
    const sizes = [...this.captured.recipes()].map(
      ([, each]) => (each.kind === 'source' && each.source.sizeBytes?.()) || 0,
    );
    const partitions = this.boundary.node.count.value;
    return partitions > 1 && sumOf(sizes) >= partitions * this.engine.settings.thresholds.peekedBytes;
  }

  /** The rows that were seen must be among those that are cached later, so the captured values now stay. */
  notePeek(): void {
    this.#hasResult = true;
  }

  override holdFor(job: Job): void {
    super.holdFor(job);
    job.onEnd(() => {
      this.#hasServed ||= this.#hasResult && this.boundary.purpose === 'splits';
    });
  }

  /** The user asked for no cache under the splits, so an action that has other values than the last must see them. */
  dropIfOutdated(): void {
    if (this.boundary.purpose !== 'splits' || !this.#hasResult || this.isInUse) return;
    const { roots } = this.cut();
    if (roots.length === 0 || this.segment?.snapshot?.digest() === this.engine.shipper.capture(roots).digest()) return;
    void this.#dropBlocks();
    this.contributions.clear();
    [this.#hasResult, this.#hasServed, this.#spoiltBy] = [false, false, undefined];
  }

  startOver(cause: string): boolean {
    // A whole run is all that splits need, whatever has become of the rows above.
    if (this.boundary.purpose === 'splits' && this.complete) return false;
    if (this.#hasServed) this.#spoiltBy ??= cause;
    void this.#dropBlocks();
    return true;
  }

  async prepare(job: Job): Promise<void> {
    if (this.#spoiltBy) {
      throw new LambdaRddError(
        'STORAGE_FAILED',
        `${this.#spoiltBy}. An earlier action has used the first run, so the splits of ${this.boundary.node.site} could ` +
          'overlap. Split the RDD again, and to prevent this, checkpoint() it first.',
      );
    }
    await this.#turns.until(
      job,
      () => !this.#isSuspect,
      () => this.#forgetLost(),
    );
    if (!this.complete) await prepareSegment(job, this.captured);
  }

  /** How to read a partition, if it is there. */
  plan(index: number, needs: Needs): Plan | undefined {
    const blocks = this.blocks.get(index);
    if (!blocks) return undefined;
    needs.owners.add(this);
    needs.addClasses(this.#classIds);
    needs.isFixed = true;
    return { kind: 'cached', cacheId: this.id, blocks };
  }

  keep({ index, blocks, digest }: CacheReport, classIds: readonly string[]): void {
    const { site } = this.boundary.node;
    if (!blocks) {
      this.isReleased = true;
      const message =
        `The rows under ${site} can't be serialized, so each split computes them anew. If their order can vary, the ` +
        'splits overlap. Split the RDD before the step that makes such rows.';
      this.engine.warnOnce('SPLITS_NOT_KEPT', message);
      return;
    }
    const differs = (this.#digests.get(index) ?? digest) !== digest;
    this.#hasResult = true;
    if (this.isReleased || (this.blocks.has(index) && !differs)) {
      void this.engine.discard(storedUrls(blocks));
      return;
    }
    this.blocks.set(index, blocks);
    this.#digests.set(index, digest);
    for (const { url } of blocks) this.#urls.add(url);
    for (const id of classIds) this.#classIds.add(id);
    if (!differs) return;
    const cause = `A cached block of ${site} was lost, and its rows came out otherwise`;
    this.#isSuspect = true;
    if (this.#hasServed) this.#spoiltBy ??= cause;
    redoReadersOf(this.engine, this.boundary, cause);
  }

  recover(url: string): void {
    if (!this.#urls.has(url)) return;
    const [index, blocks = []] = [...this.blocks].find(([, own]) => storedUrls(own).includes(url)) ?? [];
    this.blocks.delete(index as number);
    void this.engine.discard([url, ...storedUrls(blocks)].filter(each => this.#urls.delete(each)));
  }

  override async release(): Promise<void> {
    const { node } = this.boundary;
    if (node.cache === this.boundary) node.cache = undefined;
    this.isReleased = true;
    await this.#dropBlocks();
  }

  #dropBlocks(): Promise<void> {
    this.blocks.clear();
    this.#digests.clear();
    if (this.#urls.size > 0) this.engine.drop(this.id);
    return this.engine.discardAll(this.#urls);
  }

  /** Nothing holds rows of the old run just now, so this is when its other lost blocks can be replaced for free. */
  async #forgetLost(): Promise<void> {
    await inParallel([...this.blocks.values()].flat(), 32, async ({ url }) => {
      if (!(await this.engine.cluster.store.head(url))) this.recover(url);
    });
    for (const index of this.#digests.keys()) if (!this.blocks.has(index)) this.#digests.delete(index);
    this.#isSuspect = false;
  }
}

/** Whether a second run is sure to give the same rows, and to have no other effect. A cache above may be gone by then. */
function canRunAgain({ engine, members, roots, snapshot }: Segment): boolean {
  const callbacks = new Callbacks(engine.settings.thresholds.pruningSteps, snapshot);
  const isKnown = (member: Member) =>
    'recipe' in member && !member.earlier && !(member.recipe.kind === 'narrow' && member.recipe.operator.op === 'pipe');
  return [...members.values()].every(isKnown) && roots.every(({ value }) => callbacks.factsOf(value).isRepeatable);
}
