import { type BlockSource, fetchBlock, isStored } from '../core/blocks.js';
import type { Plan, StoredBlock } from '../core/protocol/work.js';

function* storedBlocksOf(last: Plan): Generator<StoredBlock> {
  const plans = new Set([last]);
  for (const plan of plans) {
    if (plan.kind === 'blocks') yield* plan.blocks.filter(isStored);
    else if (plan.kind === 'segment') plans.add(plan.parent);
    else if (plan.kind === 'apply') for (const parent of plan.parents) plans.add(parent);
  }
}

/** Serves the small partitions of one task, whose ranges lie side by side, with one request for each object. */
export function mergedReads(store: BlockSource, plans: Plan[]): BlockSource {
  const spans = new Map<string, (StoredBlock & { bytes?: Promise<Uint8Array> })[]>();
  for (const block of plans.flatMap(plan => [...storedBlocksOf(plan)])) {
    const ofObject = spans.get(block.url) ?? [];
    spans.set(block.url, ofObject);
    const before = ofObject.find(span => span.end === block.start);
    if (before) before.end = block.end;
    else ofObject.push({ ...block });
  }
  return {
    async get(url, options) {
      const range = options?.range;
      const span = range && spans.get(url)?.find(({ start, end }) => start <= range.start && range.end <= end);
      if (!range || !span) return store.get(url, options);
      span.bytes ??= fetchBlock(store, span);
      return (await span.bytes).subarray(range.start - span.start, range.end - span.start);
    },
  };
}
