import type { CallSite } from '../call-site.js';
import { runJob } from '../execution/run-job.js';
import { Count } from '../lineage/count.js';
import type { Node } from '../lineage/node.js';
import { Partitioning } from '../lineage/partitioning.js';
import { narrow, partitioned, passedOn, unioned } from '../lineage/primitives.js';
import type { Self } from '../rdd/method-parts.js';
import { RDD } from '../rdd/rdd.js';
import type { Batch, Flow } from './batch.js';

/** A stand-in for an RDD that belongs to the batch, so that what is built on it is released with the batch. */
export function ofBatch({ context, node }: Self, site: CallSite, batch: Batch): RDD<unknown> {
  const own = passedOn(node, site);
  own.scope = batch;
  return new RDD(context, own);
}

export function windowFlow(parent: Flow, site: CallSite, length: number, slide: number): Flow {
  let recent: { number: number; slice: Self }[] = [];
  return {
    parents: [parent],
    slide,
    history: parent.history + length,
    advance(batch) {
      const rdd = batch.rdds.get(parent);
      if (rdd) {
        const slice = ofBatch(rdd, site, batch);
        // A batch that several windows hold is computed once.
        recent.push({ number: batch.number, slice: length > slide ? slice.cache() : slice });
      }
      recent = recent.filter(({ number }) => number > batch.number - length);
      if (batch.number % slide !== 0) return undefined;
      const nodes = recent.map(({ slice }) => slice.node);
      return new RDD(recent[0].slice.context, unioned(site, nodes));
    },
  };
}

/** Each batch's state is checkpointed, so the lineage never grows past one batch. */
export function stateFlow(parent: Flow, site: CallSite, update: unknown, chosen: Partitioning | undefined): Flow {
  let state: Node | undefined;
  let layout = chosen;
  return {
    parents: [parent],
    slide: parent.slide,
    history: parent.history + parent.slide,
    async advance(batch) {
      const rdd = batch.rdds.get(parent);
      if (!rdd) return undefined;
      const { context, node: rows } = rdd;
      layout ??= new Partitioning({ kind: 'hash' }, Count.of(context.defaultParallelism, false), false);
      const sides = [partitioned(rows, site, layout), ...(state ? [state] : [])];
      const groups = narrow(sides, site, { op: 'cogroup' }, { keepsKeys: true });
      const next = narrow([groups], site, { op: 'updateState' }, { values: [update], keepsKeys: true });
      batch.boundaries.add(next.markCheckpointed(site, undefined, false));
      // The stages before the last are enough to write the checkpoint.
      await runJob({ engine: context.engine, site, node: next, signal: undefined }, async results =>
        results.prepared(),
      );
      state = next;
      return ofBatch({ context, node: next }, site, batch);
    },
  };
}
