import { encodeRows } from '../../core/codec/index.js';
import type { CallSite } from '../call-site.js';
import { Count } from './count.js';
import type { Encoded, Engine } from './engine.js';
import { Node } from './node.js';
import { sliceStart } from './nodes.js';
import { upTo } from './query.js';

/** The rows are copied at the first action, and the array's items are then let go. */
export function rowsSource(engine: Engine, site: CallSite, rows: unknown[], partitions: number): Node {
  let slices: Encoded[] | undefined;
  return new Node(engine, site, Count.of(partitions), {
    capture() {
      const startOf = (index: number) => sliceStart(index, partitions, rows.length);
      slices ??= upTo(partitions).map(at => engine.encode(rows.slice(startOf(at), startOf(at + 1)), encodeRows));
      rows.length = 0;
    },
    prepare: () => engine.learnClasses(slices?.flatMap(slice => slice.classIds) ?? []),
    plan(index, { planner }) {
      const { bytes, classIds } = (slices as Encoded[])[index];
      planner.reads(undefined, classIds);
      return { kind: 'blocks', blocks: [{ bytes }], shuffled: false };
    },
  });
}

export function rangeSource(
  engine: Engine,
  site: CallSite,
  { start, step, length }: { start: number; step: number; length: number },
  partitions: number,
): Node {
  return new Node(engine, site, Count.of(partitions), {
    plan(index) {
      const first = sliceStart(index, partitions, length);
      return { kind: 'range', range: { start, step, first, count: sliceStart(index + 1, partitions, length) - first } };
    },
  });
}
