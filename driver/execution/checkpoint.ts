import { storedUrls } from '../../core/blocks.js';
import { LambdaRddError } from '../../core/errors.js';
import type { FileRead } from '../../core/protocol/files.js';
import type { Block, Plan } from '../../core/protocol/work.js';
import { checkpointInput, checkpointOutput } from '../files/index.js';
import type { Checkpoint } from '../lineage/recipe.js';
import { withoutRepeats } from '../resume/provenance.js';
import type { Job } from '../scheduler/job.js';
import type { BlockOwner, Needs } from '../scheduler/needs.js';
import { KeptForGood } from './kept.js';
import { keptOf } from './kept-of.js';
import { provenanceOf } from './provenance.js';
import { Results } from './results.js';

type Saved = { classIds: string[] } & ({ blocks: Block[][] } | { reads: FileRead[] });

/** All rows of a checkpointed RDD, in object files or in blocks. */
export class KeptCheckpoint extends KeptForGood<Checkpoint, Saved> implements BlockOwner {
  readonly #urls = this.engine.urlsOf(this);

  plan(index: number, needs: Needs): Plan {
    const saved = this.result;
    needs.owners.add(this);
    needs.addClasses(saved.classIds);
    needs.isFixed = true;
    if ('reads' in saved) return { kind: 'files', read: saved.reads[index] };
    return { kind: 'blocks', blocks: saved.blocks[index], shuffled: false };
  }

  recover(url: string): void {
    if (!('blocks' in this.result) || !storedUrls(this.result.blocks.flat()).includes(url)) return;
    throw new LambdaRddError(
      'NOT_FOUND',
      `The rows that ${this.boundary.site} kept are gone (${url}), and their lineage was cut, so they can't be ` +
        "computed again. Run the job from its start. A stream's state can be used only during its own batch.",
    );
  }

  override release(): Promise<void> {
    return this.engine.discardAll(this.#urls);
  }

  protected async compute(job: Job): Promise<Saved> {
    const { node } = this.captured;
    const { site, url } = this.boundary;
    const results = new Results(job, this.captured, node, site.method);
    await this.engine.cluster.folders();
    const saved = await (url ? this.#saveFiles(results, url()) : this.#saveBlocks(results));
    const { record } = this.engine.cluster;
    this.provenance = record && withoutRepeats(provenanceOf(record, this.captured, keptOf));
    if (node.cache) void keptOf(this.engine, node.cache).release();
    return saved;
  }

  async #saveBlocks(results: Results): Promise<Saved> {
    const saved = await results.store();
    for (const url of storedUrls(saved.blocks.flat())) this.#urls.add(url);
    return saved;
  }

  async #saveFiles(results: Results, url: string): Promise<Saved> {
    const { files } = this.engine;
    const classIds = await results.save(checkpointOutput(url));
    if (results.partitions === 0) return { classIds, reads: [] };
    const input = checkpointInput(url);
    await input.stage(files, results.job);
    return { classIds, reads: (await input.plan(files)).partitions };
  }
}
