import { encodeRows } from '../../core/codec/index.js';
import { sliceStart, sumOf, upTo } from '../arrays.js';
import type { CallSite } from '../call-site.js';
import type { Encoded, Engine } from '../engine.js';
import type { Count } from '../lineage/count.js';
import { Node } from '../lineage/node.js';
import type { SourceRecipe } from '../lineage/recipe.js';

/** What a job is taken to make of each number of a range. */
const NUMBERED_ROW_BYTES = 32;

/** The rows are copied at the first action, and the array's items are then let go. */
export function rowsSource(engine: Engine, site: CallSite, rows: unknown[], count: Count): Node {
  const partitions = count.value;
  let slices: Encoded[] | undefined;
  const source: SourceRecipe = {
    capture() {
      const startOf = (index: number) => sliceStart(index, partitions, rows.length);
      slices ??= upTo(partitions).map(at => engine.encode(rows.slice(startOf(at), startOf(at + 1)), encodeRows));
      rows.length = 0;
    },
    sizeBytes: () => sumOf(slices?.map(({ bytes }) => bytes.length) ?? []),
    prepare: () => engine.learnClasses(slices?.flatMap(slice => slice.classIds) ?? []),
    partition(index) {
      const { bytes, classIds } = (slices as Encoded[])[index];
      return { plan: { kind: 'blocks', blocks: [{ bytes }], shuffled: false }, classIds };
    },
  };
  return new Node(site, count, { kind: 'source', source });
}

export function rangeSource(
  site: CallSite,
  { start, step, length }: { start: number; step: number; length: number },
  slices: Count,
): Node {
  const partitions = slices.value;
  const source: SourceRecipe = {
    sizeBytes: () => length * NUMBERED_ROW_BYTES,
    partition(index) {
      const first = sliceStart(index, partitions, length);
      const count = sliceStart(index + 1, partitions, length) - first;
      return { plan: { kind: 'range', range: { start, step, first, count } }, classIds: [] };
    },
  };
  return new Node(site, slices, { kind: 'source', source });
}
