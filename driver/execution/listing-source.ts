import { encodeRows } from '../../core/codec/index.js';
import { sliceStart } from '../arrays.js';
import { CallSite } from '../call-site.js';
import type { Engine } from '../engine.js';
import type { FileSelection, ListedFile } from '../files/index.js';
import { Count } from '../lineage/count.js';
import { Node } from '../lineage/node.js';

/** The node of `sc.listFiles()`. The driver lists, once, and each task gets its share of the rows. */
export function listingSource(engine: Engine, selection: FileSelection, partitions: number | undefined): Node {
  let rows: ListedFile[] = [];
  let slices = 0;
  const count = Count.later(async previews => {
    const { files } = await selection.list(engine.files);
    const wanted = partitions ?? Math.min(files.length, engine.files.defaultParallelism);
    if (previews) return wanted;
    rows = files.map(({ url, sizeBytes, modifiedMs }) => ({ path: url, sizeBytes, modified: new Date(modifiedMs) }));
    slices = wanted;
    return wanted;
  }, partitions !== undefined);
  const partition = (index: number) => {
    const [start, end] = [index, index + 1].map(edge => sliceStart(edge, slices, rows.length));
    const { bytes } = engine.encode(rows.slice(start, end), encodeRows);
    return { plan: { kind: 'blocks' as const, blocks: [{ bytes }], shuffled: false }, classIds: [] };
  };
  return new Node(new CallSite('listFiles'), count, { kind: 'source', source: { partition } });
}
