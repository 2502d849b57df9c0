import { type BlockSource, fetchBlock, isStored } from '../core/blocks.js';
import { plansIn } from '../core/protocol/legs.js';
import type { Plan, StoredBlock } from '../core/protocol/work.js';

function storedBlocksOf(last: Plan): StoredBlock[] {
  return [...plansIn(last)].flatMap(plan => (plan.kind === 'blocks' ? plan.blocks.filter(isStored) : []));
}

/** Serves the small partitions of one task, whose ranges lie side by side, with one request for each object. */
export function mergedReads(store: BlockSource, plans: Plan[]): BlockSource {
  const spans = new Map<string, (StoredBlock & { bytes?: Promise<Uint8Array> })[]>();
  for (const block of plans.flatMap(storedBlocksOf)) {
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
