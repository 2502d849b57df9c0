import { MIB } from '../../core/sizes.js';

const SAMPLES = 8;
const MAX_VISITS = 400;
const BATCH_BYTES = MIB;
const MAX_BATCH_ROWS = 2048;

/** What a `KeyIndex` spends on a key, on average: its table is between a quarter and a half full. */
export const KEY_SLOT_BYTES = 48;

/** Roughly the heap that a value holds. It samples collections, so its cost doesn't grow with the value. */
export function estimateBytes(root: unknown): number {
  let visits = 0;

  function sampled(length: number, at: (index: number) => unknown, depth: number, samples = SAMPLES): number {
    let bytes = 0;
    let taken = 0;
    for (const count = Math.min(length, samples); taken < count && (taken === 0 || visits < MAX_VISITS); taken++) {
      bytes += 8 + visit(at(Math.floor(((taken + 0.5) * length) / count)), depth + 1);
    }
    return taken === 0 ? 0 : (bytes / taken) * length;
  }

  function visit(value: unknown, depth: number): number {
    visits++;
    if (typeof value === 'string') return 24 + value.length * (/[^\0-\xff]/.test(value.slice(0, 32)) ? 2 : 1);
    if (typeof value === 'number') return (value | 0) === value ? 0 : 16;
    if (typeof value === 'bigint') return 24;
    if (typeof value !== 'object' || value === null) return 0;
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return 200 + value.byteLength;
    if (depth > 8) return 64;
    if (Array.isArray(value)) return 56 + sampled(value.length, index => value[index], depth);
    if (value instanceof Map || value instanceof Set) {
      const entries = value[Symbol.iterator]();
      return 200 + 24 * value.size + sampled(value.size, () => entries.next().value, depth);
    }
    // Descriptors, so that no getter runs.
    const keys = Object.keys(value);
    return 32 + sampled(keys.length, index => Object.getOwnPropertyDescriptor(value, keys[index])?.value, depth, 64);
  }

  return visit(root, 0);
}

/** Chooses the size of the next batch: it doubles from one row, and stays small when rows are large. */
export class BatchSizer {
  rows = 1;

  saw(batch: readonly unknown[]): void {
    const fitting = Math.ceil((BATCH_BYTES * batch.length) / estimateBytes(batch));
    this.rows = Math.min(this.rows * 2, MAX_BATCH_ROWS, fitting);
  }
}
