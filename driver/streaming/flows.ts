import type { CallSite } from '../call-site.js';
import { Checkpoint } from '../plan/checkpoint.js';
import { Count } from '../plan/count.js';
import type { Node } from '../plan/node.js';
import { narrow, partitioned, unioned } from '../plan/nodes.js';
import { Partitioning } from '../plan/partitioning.js';
import { RDD } from '../rdd/rdd.js';
import type { Batch, Flow } from './batch.js';

/** A stand-in for `node` that belongs to the batch, so that what is built on it is released with the batch. */
export function ofBatch(node: Node, site: CallSite, batch: Batch): RDD<unknown> {
  const own = narrow([node], site, { op: 'concat' }, { keepsKeys: true });
  own.scope = batch;
  return new RDD(own);
}

export function windowFlow(parent: Flow, site: CallSite, length: number, slide: number): Flow {
  let recent: { number: number; node: Node }[] = [];
  return {
    parents: [parent],
    slide,
    history: parent.history + length,
    advance(batch) {
      const rdd = batch.rdds.get(parent);
      if (rdd) {
        const slice = ofBatch(rdd.node, site, batch);
        // A batch that several windows hold is computed once.
        recent.push({ number: batch.number, node: (length > slide ? slice.cache() : slice).node });
      }
      recent = recent.filter(({ number }) => number > batch.number - length);
      if (batch.number % slide !== 0) return undefined;
      const nodes = recent.map(({ node }) => node);
      return new RDD(unioned(nodes[0].engine, site, nodes));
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
      const rows = batch.rdds.get(parent)?.node;
      if (!rows) return undefined;
      const { engine } = rows;
      layout ??= new Partitioning({ kind: 'hash' }, Count.of(engine.cluster.defaultParallelism), false);
      const sides = [partitioned(rows, site, layout), ...(state ? [state] : [])];
      const groups = narrow(sides, site, { op: 'cogroup' }, { keepsKeys: true });
      const next = narrow([groups], site, { op: 'updateState' }, { values: [update], keepsKeys: true });
      batch.boundaries.add(new Checkpoint(next, site, undefined));
      await new RDD(next).materialize(site);
      state = next;
      return ofBatch(next, site, batch);
    },
  };
}
