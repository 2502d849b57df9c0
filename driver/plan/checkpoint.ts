import { randomUUID } from 'node:crypto';
import { storedUrls } from '../../core/blocks.js';
import { LambdaRddError } from '../../core/errors.js';
import type { FileRead } from '../../core/protocol/files.js';
import type { Block, Plan } from '../../core/protocol/work.js';
import type { CallSite } from '../call-site.js';
import { checkpointInput, checkpointOutput } from '../files/index.js';
import { childOf } from '../files/paths.js';
import type { Action } from './action.js';
import { type BlockOwner, Boundary } from './boundary.js';
import { Cache } from './cache.js';
import type { Engine } from './engine.js';
import { Node } from './node.js';
import type { Planner } from './planner.js';
import { Query } from './query.js';
import { Turns } from './turns.js';
import { Unit } from './unit.js';

type Saved = { classIds: string[] } & ({ blocks: Block[] } | { reads: FileRead[] });

/**
 * Computes an RDD whole, once, and then forgets its lineage. With a folder the rows are object files that outlive
 * the run; without one they are blocks of the run.
 */
export class Checkpoint extends Boundary implements BlockOwner {
  /** The RDD as it was before, until its rows are saved. */
  node: Node | undefined;
  readonly #engine: Engine;
  #oldCache: Cache | undefined;
  readonly url: string | undefined;
  readonly #turns = new Turns();
  readonly #urls: Set<string>;
  #saved: Saved | undefined;

  /** Makes `target` read its rows from here. */
  constructor(
    target: Node,
    private readonly site: CallSite,
    folderUrl: string | undefined,
  ) {
    super();
    const { engine, cache } = target;
    this.url = folderUrl && childOf(folderUrl, `rdd-${randomUUID()}`);
    this.#engine = engine;
    this.#urls = engine.urlsOf(this);
    // Rows that are cached already are the ones to save. A new cache then goes in front of the checkpoint.
    if (cache?.isFree === false) this.#oldCache = cache;
    this.node = new Node(engine, target.site, target.count, target.recipe);
    this.node.cache = this.#oldCache;
    if (this.#oldCache) this.#oldCache.node = this.node;
    target.cache = cache && new Cache(target);
    target.recipe = { boundary: this, plan: (index, { planner }) => this.plan(index, planner) };
  }

  get complete(): boolean {
    return this.#saved !== undefined;
  }

  cut(): Unit {
    return new Unit(this.node as Node);
  }

  prepare(action: Action): Promise<void> {
    return this.#turns.until(
      action,
      () => this.complete,
      async () => {
        const query = new Query(action, this.captured, this.captured.node, this.site.method);
        this.#saved = await (this.url ? this.#saveFiles(query, this.url) : this.#saveBlocks(query));
        this.node?.site.detach();
        this.unit = undefined;
        this.node = undefined;
        void this.#oldCache?.release();
        this.#oldCache = undefined;
      },
    );
  }

  plan(index: number, planner: Planner): Plan {
    const saved = this.#saved;
    if (!saved) throw new Error('A checkpoint was read before it was written');
    planner.reads(this, saved.classIds);
    planner.isFixed = true;
    if ('reads' in saved) return { kind: 'files', read: saved.reads[index] };
    return { kind: 'blocks', blocks: [saved.blocks[index]], shuffled: false };
  }

  recover(url: string): void {
    if (!this.#saved || !('blocks' in this.#saved) || !storedUrls(this.#saved.blocks).includes(url)) return;
    throw new LambdaRddError(
      'NOT_FOUND',
      `The rows that ${this.site} kept are gone (${url}), and their lineage was cut, so they can't be computed again. ` +
        "Run the job from its start. A stream's state can be used only during its own batch.",
    );
  }

  override release(): Promise<void> {
    return this.#engine.discardAll(this.#urls);
  }

  async #saveBlocks(query: Query): Promise<Saved> {
    const saved = await query.store();
    for (const url of storedUrls(saved.blocks)) this.#urls.add(url);
    return saved;
  }

  async #saveFiles(query: Query, url: string): Promise<Saved> {
    const { files } = this.#engine;
    const classIds = await query.save(checkpointOutput(url));
    if (query.partitions === 0) return { classIds, reads: [] };
    const input = checkpointInput(url);
    await input.stage(files, query.action.signal);
    return { classIds, reads: (await input.plan(files)).partitions };
  }
}
