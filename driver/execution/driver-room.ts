import { LambdaRddError } from '../../core/errors.js';
import { collectGarbage, heapBytes, oldSpaceLimitBytes } from '../../core/heap.js';
import { MIB } from '../../core/sizes.js';

/** V8 aborts somewhat before its limit, when collections free too little. */
const USABLE_SHARE = 0.8;
/** After a collection, this much more must come before the next. */
const STEP_SHARE = 0.03;
/** A small result isn't to blame for a heap that is full of other things. */
const NEGLIGIBLE_BYTES = MIB / 4;
/** An array that grows by `push` aborts Node just past this, and a `Map` throws. */
const MAX_ROWS = 112_000_000;
export const MAX_MAP_KEYS = 2 ** 24;
/** For each row, its place in the final array and in the half-grown one before that. */
const ARRAY_SLOT_BYTES = 20;

/** Refuses a result before it outgrows the driver's heap. Rows take many times the bytes that `maxResultBytes` counts. */
export class DriverRoom {
  #rows = 0;
  #encodedBytes = 0;
  #liveBytes = 0;

  /** `extraBytesPerRow` is for what the action goes on to build from the rows. */
  constructor(private readonly extraBytesPerRow = 0) {}

  expect(encodedBytes: number): void {
    this.#encodedBytes += encodedBytes;
  }

  addRows(count: number): void {
    this.#rows += count;
    if (this.#rows > MAX_ROWS) throw tooLarge(`It has more than ${MAX_ROWS} rows, the most that an array can take`);
    this.check(0);
  }

  /** Throws unless so many more bytes fit. */
  readonly check = (moreBytes: number): void => {
    if (this.#encodedBytes < NEGLIGIBLE_BYTES) return;
    const limitBytes = oldSpaceLimitBytes();
    const freeBytes = USABLE_SHARE * limitBytes - moreBytes - this.#rows * (ARRAY_SLOT_BYTES + this.extraBytesPerRow);
    const usedBytes = heapBytes().objects;
    if (usedBytes < freeBytes) return;
    if (this.#liveBytes < freeBytes && usedBytes < this.#liveBytes + STEP_SHARE * limitBytes) return;
    collectGarbage();
    this.#liveBytes = heapBytes().objects;
    if (this.#liveBytes < freeBytes) return;
    const size = `${Math.round(limitBytes / MIB)} MB`;
    throw tooLarge(
      `It doesn't fit in the driver's heap of ${size}`,
      ', or run Node with a larger --max-old-space-size',
    );
  };
}

export function tooLarge(why: string, otherRemedy = ''): LambdaRddError {
  return new LambdaRddError(
    'RESULT_TOO_LARGE',
    `The result is too large. ${why}. Stream it with \`for await (const row of rdd)\`, save it to files, take fewer rows${otherRemedy}.`,
  );
}
