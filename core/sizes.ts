export const KIB = 2 ** 10;
export const MIB = 2 ** 20;
export const GIB = 2 ** 30;

/** Small outputs ride in replies, which saves a small job all its requests. But one task may have to be sent them all. */
export const ALL_INLINE_BYTES = 4 * MIB;

/**
 * The sizes at which the engine takes another path. None may change a result, so tests make them tiny, and then a few
 * rows are spilled, stored and regrouped as a large job's would be.
 */
export const THRESHOLDS = {
  /** A cap on what one partition's operators hold before they spill, below their share of the executor's memory. */
  poolBytes: Infinity,
  /** The same for the cached partitions that a container holds. */
  cacheBytes: Infinity,
  /** A table or a sort hands on its rows in batches of this many. */
  batchRows: 1024,
  /** A frame of a block ends here. */
  blockFrameBytes: 128 * KIB,
  /** A frame on disk is smaller, since a task has one open for each bucket or run. */
  spillFrameBytes: 64 * KIB,
  /** A table that spills is split by key into this many files. It is a power of two. */
  spillBuckets: 32,
  /** Each open run of a sort holds a decoded frame, so this many are merged into one. */
  maxOpenRuns: 64,
  /** A block is fetched in pieces of this size. */
  fetchBytes: 4 * MIB,
  /** A partition of a result rides in the reply up to this size, and goes through the store past it. */
  resultInlineBytes: MIB,
  /** The same for rows that stay with the driver for later tasks: a map task's output, or a checkpoint's partition. */
  keptInlineBytes: 16 * KIB,
  /** Small partitions share a task until it has this much to read. */
  sharedTaskBytes: MIB,
  /** Below this many reads, a shuffle's second level costs more in invocations and writes than it saves. */
  maxDirectReads: 20_000,
  /** A second level must also need this many times fewer reads. */
  regroupGain: 2,
  /** A first `take` needn't fill a cache whose partitions have this much input. */
  peekedBytes: 8 * MIB,
  /** A side of a join with this much input may wait for the other, to leave out the rows that can't match. */
  filteredJoinBytes: MIB,
  /** A cap on the steps of one leg, below what its time allows. */
  legSteps: Infinity,
  /** A task keeps its rows to itself for this long, and no slice of spread rows is meant to take less. On Lambda it is longer. */
  shareMs: 200,
  /** Rows are worth spreading if each step takes this long. Sending one to another executor takes a few microseconds. */
  slowStepMs: 0.05,
  /** A reader generates code for rows of up to this many columns. With none, it takes none of its tuned paths. */
  compiledColumns: 256,
  /** The analysis of which fields a job uses gives up after this many steps. With none, every row stays whole. */
  pruningSteps: 200_000,
  /** The pause before the first retry of a task that threw, or of a row. It doubles with each. */
  retryMs: 250,
};

export type Thresholds = typeof THRESHOLDS;
