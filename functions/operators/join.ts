import { KeyIndex } from '../../core/keys/index.js';
import type { JoinKind } from '../../core/protocol/operator.js';
import { asPair } from '../../core/values.js';
import { MemoryShare } from '../memory/budget.js';
import { estimateBytes } from '../memory/estimate.js';
import { SpilledBuckets, type SpilledRows } from '../memory/spill.js';
import { Rows } from '../rows/rows.js';
import type { Operators, Workspace } from '../workspace.js';

const BATCH_ROWS = 1024;

type Batches = AsyncIterable<unknown[]> | Iterable<unknown[]>;

/** A join seen from the side that is held in memory (build) and the side that streams past it (probe). */
interface Sides {
  pairs: boolean;
  keepBuild: boolean;
  keepProbe: boolean;
  row(key: unknown, probe: unknown, build: unknown): unknown;
}

function sidesOf({ pairs, keepLeft, keepRight }: JoinKind, build: 'left' | 'right'): Sides {
  if (build === 'left') {
    const row: Sides['row'] = (key, right, left) => [key, pairs ? [left, right] : left];
    return { pairs, keepBuild: keepLeft, keepProbe: keepRight, row };
  }
  const row: Sides['row'] = (key, left, right) => [key, pairs ? [left, right] : left];
  return { pairs, keepBuild: keepRight, keepProbe: keepLeft, row };
}

/** The build side. A key's rows are chained through `next`, which costs less than an array for each key. */
class JoinTable {
  readonly index = new KeyIndex();
  readonly first: number[] = [];
  readonly last: number[] = [];
  readonly next: number[] = [];
  readonly values: unknown[] = [];

  constructor(private readonly share: MemoryShare) {
    share.release();
  }

  /** Returns true when the table is full. */
  add(row: unknown): boolean {
    const pair = asPair(row);
    const slot = this.index.add(pair[0]);
    const at = this.values.push(pair[1]) - 1;
    this.next.push(-1);
    if (slot === this.first.length) this.first.push(at);
    else this.next[this.last[slot]] = at;
    this.last[slot] = at;
    if (!this.share.isDue()) return false;
    const chainBytes = 48 * this.first.length + 12 * this.next.length;
    return this.share.exceeds(chainBytes + estimateBytes(this.index.keys) + estimateBytes(this.values));
  }

  *pairs(skipped?: Uint8Array): Generator<[unknown, unknown]> {
    for (const [slot, key] of this.index.keys.entries()) {
      if (skipped?.[slot]) continue;
      for (let at = this.first[slot]; at >= 0; at = this.next[at]) yield [key, this.values[at]];
    }
  }
}

/** Which probe rows have found a match in any pass, by position. */
class Matches {
  #flags = new Uint8Array(1024);

  add(position: number): void {
    if (position >= this.#flags.length) {
      const larger = new Uint8Array(2 * position);
      larger.set(this.#flags);
      this.#flags = larger;
    }
    this.#flags[position] = 1;
  }

  has(position: number): boolean {
    return this.#flags[position] === 1;
  }
}

/** Streams the probe side past one table. An unmatched probe row is known to be so only in the last pass. */
async function* probePass(table: JoinTable, probe: Batches, sides: Sides, isLast: boolean, earlier?: Matches) {
  const { index, first, next, values } = table;
  const matched = new Uint8Array(first.length);
  let position = 0;
  let out: unknown[] = [];
  for await (const batch of probe) {
    for (let i = 0; i < batch.length; i++, position++) {
      const pair = asPair(batch[i]);
      const slot = index.indexOf(pair[0]);
      if (slot < 0) {
        if (isLast && sides.keepProbe && !earlier?.has(position)) out.push(sides.row(pair[0], pair[1], undefined));
        continue;
      }
      matched[slot] = 1;
      earlier?.add(position);
      for (let at = sides.pairs ? first[slot] : -1; at >= 0; at = next[at]) {
        if (out.push(sides.row(pair[0], pair[1], values[at])) < BATCH_ROWS) continue;
        yield out;
        out = [];
      }
    }
    yield out;
    out = [];
  }
  if (!sides.keepBuild) return;
  for (const [key, value] of table.pairs(matched)) {
    if (out.push(sides.row(key, undefined, value)) < BATCH_ROWS) continue;
    yield out;
    out = [];
  }
  yield out;
}

/** Joins one bucket, in as many passes as its smaller side needs. So even one key may be larger than memory. */
async function* joinBucket(share: MemoryShare, bucket: Record<'left' | 'right', SpilledRows>, kind: JoinKind) {
  const { left, right } = bucket;
  left.flush();
  right.flush();
  const [build, probe] = left.file.sizeBytes < right.file.sizeBytes ? [left, right] : [right, left];
  const sides = sidesOf(kind, build === left ? 'left' : 'right');
  let table = new JoinTable(share);
  let earlier: Matches | undefined;
  for (const batch of build.batches()) {
    for (const row of batch) {
      if (!table.add(row)) continue;
      if (sides.keepProbe) earlier ??= new Matches();
      yield* probePass(table, probe.batches(), sides, false, earlier);
      table = new JoinTable(share);
    }
  }
  yield* probePass(table, probe.batches(), sides, true, earlier);
  left.file.delete();
  right.file.delete();
}

async function* joined(space: Workspace, inputs: Rows[], kind: JoinKind, buildSide: 'left' | 'right') {
  const [build, probe] = buildSide === 'left' ? inputs : inputs.toReversed();
  const share = new MemoryShare(space.memory);
  let table = new JoinTable(share);
  let built: SpilledBuckets | undefined;
  for await (const batch of build.batches()) {
    for (const row of batch) {
      if (built) built.write(...asPair(row));
      else if (table.add(row)) {
        built = new SpilledBuckets(space, 0);
        for (const pair of table.pairs()) built.write(...pair);
        table = new JoinTable(share);
      }
    }
  }
  if (built) {
    const probed = new SpilledBuckets(space, 0);
    for await (const batch of probe.batches()) for (const row of batch) probed.write(...asPair(row));
    const [left, right] = buildSide === 'left' ? [built, probed] : [probed, built];
    for (const [at, rows] of left.buckets.entries()) {
      yield* joinBucket(share, { left: rows, right: right.buckets[at] }, kind);
    }
  } else {
    yield* probePass(table, probe.batches(), sidesOf(kind, buildSide), true);
  }
  share.release();
}

/** A hash join. When the build side outgrows memory, both sides are split by key on disk. */
export const joinOperators: Operators<'join'> = {
  join: ({ inputs, space }, { kind, build }) => new Rows(joined(space, inputs, kind, build)),
};
