import { copyOf } from '../../core/codec/copy.js';
import { KeyIndex } from '../../core/keys/index.js';
import type { JoinKind } from '../../core/protocol/operator.js';
import { asPair } from '../../core/values.js';
import { estimateBytes, KEY_SLOT_BYTES } from '../memory/estimate.js';
import { MemoryShare } from '../memory/pool.js';
import { SpilledBuckets, type SpilledRows } from '../memory/spill.js';
import { Rows } from '../rows/rows.js';
import type { Call, Operators } from './call.js';

const SAMPLE_STRIDE = 17;

type Batches = AsyncIterable<unknown[]> | Iterable<unknown[]>;

/** A join seen from the side that is held in memory (build) and the side that streams past it (probe). */
interface Sides {
  pairs: boolean;
  keepBuild: boolean;
  keepProbe: boolean;
  row(key: unknown, probe: unknown, build: unknown): unknown;
  /** Where the build side's value is in a joined pair. */
  buildAt: 0 | 1;
}

function sidesOf({ pairs, keepLeft, keepRight }: JoinKind, build: 'left' | 'right'): Sides {
  if (build === 'left') {
    const row: Sides['row'] = (key, right, left) => [key, pairs ? [left, right] : left];
    return { pairs, keepBuild: keepLeft, keepProbe: keepRight, row, buildAt: 0 };
  }
  const row: Sides['row'] = (key, left, right) => [key, pairs ? [left, right] : left];
  return { pairs, keepBuild: keepRight, keepProbe: keepLeft, row, buildAt: 1 };
}

/** The build side. Most keys have one row, so a key gets an array only when its second comes. */
class JoinTable {
  readonly index = new KeyIndex();
  readonly first: unknown[] = [];
  /** It stays short while keys are unique, which spares each probe a visit. */
  readonly later: (unknown[] | undefined)[] = [];
  holdsObjects = false;
  /** For each key, whether the other side has had it, where that matters. */
  matched: Uint8Array | undefined;
  #laterRows = 0;
  #laterBytes = 0;

  constructor(
    private readonly share: MemoryShare,
    readonly batchRows: number,
  ) {
    share.release();
  }

  /** Returns true when the table is full. */
  add(row: unknown): boolean {
    const { first, later } = this;
    const pair = asPair(row);
    const slot = this.index.add(pair[0]);
    this.holdsObjects ||= typeof pair[1] === 'object';
    if (slot === first.length) first.push(pair[1]);
    else {
      while (later.length <= slot) later.push(undefined);
      const values = later[slot];
      if (values) values.push(pair[1]);
      else later[slot] = [pair[1]];
      // An array that has grown has room for 17 values.
      if (!values || values.length === 2) this.#laterBytes += values ? 136 : 56;
      const stride = this.#laterRows++ < 64 ? 1 : SAMPLE_STRIDE;
      if (this.#laterRows % stride === 0) this.#laterBytes += stride * (12 + estimateBytes(pair[1]));
    }
    if (!this.share.isDue()) return false;
    const slotBytes = KEY_SLOT_BYTES * first.length + 8 * later.length;
    return this.share.exceeds(slotBytes + estimateBytes(this.index.keys) + estimateBytes(first) + this.#laterBytes);
  }

  *pairs(skipped?: Uint8Array): Generator<[unknown, unknown]> {
    for (const [slot, key] of this.index.keys.entries()) {
      if (skipped?.[slot]) continue;
      yield [key, this.first[slot]];
      for (const value of this.later[slot] ?? []) yield [key, value];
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

/** A loop of look-ups alone lets the processor wait for several cache misses at once. */
function slotsOf(index: KeyIndex, batch: unknown[]): Int32Array {
  const slots = new Int32Array(batch.length);
  for (let i = 0; i < batch.length; i++) slots[i] = index.indexOf(asPair(batch[i])[0]);
  return slots;
}

/** A value may be in many joined rows, and a later callback may change it. So each row gets its own, when it is read. */
function* unshared(rows: unknown[], { later }: JoinTable, { buildAt }: Sides): Generator<unknown> {
  for (const row of rows as [unknown, unknown[]][]) {
    const values = row[1];
    values[buildAt] = copyOf(values[buildAt]);
    if (later.length === 0) yield row;
    else {
      values[1 - buildAt] = copyOf(values[1 - buildAt]);
      yield [copyOf(row[0]), values];
    }
  }
}

/** Streams the probe side past one table. An unmatched probe row is known to be so only in the last pass. */
async function* probePass(table: JoinTable, probe: Batches, sides: Sides, isLast: boolean, earlier?: Matches) {
  const shares = sides.pairs && (table.holdsObjects || table.later.length > 0);
  for await (const rows of matches(table, probe, sides, isLast, earlier))
    yield shares ? unshared(rows, table, sides) : rows;
}

async function* matches(table: JoinTable, probe: Batches, sides: Sides, isLast: boolean, earlier?: Matches) {
  const { index, first, later } = table;
  table.matched ??= new Uint8Array(sides.keepBuild ? first.length : 0);
  const { matched } = table;
  let position = 0;
  let out: unknown[] = [];

  /** Goes on from `from`, and returns where it met a key with more rows, or the end. */
  function emitFirstMatches(batch: unknown[][], slots: Int32Array, from: number): number {
    for (let i = from; i < batch.length; i++) {
      const slot = slots[i];
      if (slot < 0) {
        const isLone = isLast && sides.keepProbe && !earlier?.has(position + i);
        if (isLone) out.push(sides.row(batch[i][0], batch[i][1], undefined));
        continue;
      }
      if (sides.keepBuild) matched[slot] = 1;
      earlier?.add(position + i);
      if (!sides.pairs) continue;
      out.push(sides.row(batch[i][0], batch[i][1], first[slot]));
      if (slot < later.length && later[slot]) return i;
    }
    return batch.length;
  }

  for await (const batch of probe as AsyncIterable<unknown[][]>) {
    const slots = slotsOf(index, batch);
    for (let i = emitFirstMatches(batch, slots, 0); i < batch.length; i = emitFirstMatches(batch, slots, i + 1)) {
      for (const value of later[slots[i]] as unknown[]) {
        if (out.push(sides.row(batch[i][0], batch[i][1], value)) < table.batchRows) continue;
        yield out;
        out = [];
      }
    }
    position += batch.length;
    yield out;
    out = [];
  }
  if (!sides.keepBuild) return;
  for (const [key, value] of table.pairs(matched)) {
    if (out.push(sides.row(key, undefined, value)) < table.batchRows) continue;
    yield out;
    out = [];
  }
  yield out;
}

/** Joins one bucket, in as many passes as its smaller side needs. So even one key may be larger than memory. */
async function* joinBucket(newTable: () => JoinTable, bucket: Record<'left' | 'right', SpilledRows>, kind: JoinKind) {
  const { left, right } = bucket;
  left.flush();
  right.flush();
  const [build, probe] = left.file.sizeBytes < right.file.sizeBytes ? [left, right] : [right, left];
  const sides = sidesOf(kind, build === left ? 'left' : 'right');
  let table = newTable();
  let earlier: Matches | undefined;
  for (const batch of build.batches()) {
    for (const row of batch) {
      if (!table.add(row)) continue;
      if (sides.keepProbe) earlier ??= new Matches();
      yield* probePass(table, probe.batches(), sides, false, earlier);
      table = newTable();
    }
  }
  yield* probePass(table, probe.batches(), sides, true, earlier);
  left.file.delete();
  right.file.delete();
}

async function* joined({ space, inputs, state }: Call, kind: JoinKind, buildSide: 'left' | 'right') {
  const [build, probe] = (buildSide === 'left' ? inputs : inputs.toReversed()).map(rows => rows.ownedPairs());
  const share = new MemoryShare(space.memory, true);
  const newTable = () => new JoinTable(share, space.task.thresholds.batchRows);
  let table = newTable();
  // The leg before may have begun to probe, and then this one must join in the same way.
  const before = state.saved<{ hasSpilled: boolean; matched?: Uint8Array }>();
  let built = before?.hasSpilled ? new SpilledBuckets(space, 0) : undefined;
  let probed: SpilledBuckets | undefined;
  table.matched = before?.matched;
  state.onCut(() => {
    const buildAt = buildSide === 'left' ? 0 : 1;
    state.hold(buildAt, table.pairs());
    for (const [at, side] of (buildAt === 0 ? [built, probed] : [probed, built]).entries())
      for (const bucket of side?.buckets ?? []) for (const batch of bucket.batches()) state.hold(at, batch);
    return { hasSpilled: built !== undefined, matched: table.matched };
  });
  for await (const run of build.runs()) {
    for (const row of run) {
      if (built) built.write(...asPair(row));
      else if (table.add(row) && !table.matched) {
        built = new SpilledBuckets(space, 0);
        for (const pair of table.pairs()) built.write(...pair);
        table = newTable();
      }
    }
  }
  if (built) {
    probed = new SpilledBuckets(space, 0);
    for await (const run of probe.runs()) for (const row of run) probed.write(...asPair(row));
    const [left, right] = buildSide === 'left' ? [built, probed] : [probed, built];
    for (const [at, rows] of left.buckets.entries()) {
      yield* joinBucket(newTable, { left: rows, right: right.buckets[at] }, kind);
    }
  } else {
    yield* probePass(table, probe.batches(), sidesOf(kind, buildSide), true);
  }
  share.release();
}

/** A hash join. When the build side outgrows memory, both sides are split by key on disk. */
export const joinOperators: Operators<'join'> = {
  join: (call, { kind, build }) => new Rows(joined(call, kind, build), 'own'),
};
