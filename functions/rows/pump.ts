import { setImmediate } from 'node:timers/promises';
import type { NumberRange } from '../../core/protocol/work.js';
import { currentTask } from '../../core/task-scope.js';
import { isThenable } from '../../core/values.js';
import { BatchSizer } from '../memory/estimate.js';
import { type Loop, loopFor, type Pending, type Sink } from './loop.js';
import { type RowIterable, rowsOfResult, type Step } from './step.js';

export type RowSource = AsyncIterable<unknown[]> | Iterable<unknown[]> | NumberRange;

type Chore =
  | Pending
  | { kind: 'iterator'; level: number; iterator: Iterator<unknown> }
  | { kind: 'async-iterator'; level: number; iterator: AsyncIterator<unknown> };

/** How long the loops may keep the event loop from timers, downloads and a request to stop. */
const TURN_MS = 10;
const MAX_SLICE_ROWS = 1 << 20;

/**
 * Pushes a source through fused steps into a sink, and yields whenever the sink pauses. The loops are synchronous;
 * whatever they can't do (a promise, a generator) comes back here as pending work.
 */
export async function* pump(source: RowSource, steps: readonly Step[], sink: Sink): AsyncGenerator<void> {
  const signal = currentTask()?.signal;
  const stack: Chore[] = [];
  const loops = new Map<number, Loop>();
  const sizer = new BatchSizer();
  let sliceRows = 16;
  let turnStartMs = performance.now();

  function run({ level, input, from, end }: Extract<Chore, { kind: 'rows' }>): boolean {
    const key = Array.isArray(input) ? level : -1;
    let loop = loops.get(key);
    if (!loop) {
      loop = loopFor(steps, level, input, sink);
      loops.set(key, loop);
    }
    if (end - from <= sliceRows) return loop(input, from, end, steps, sink, stack);
    stack.push({ kind: 'rows', level, input, from: from + sliceRows, end });
    const startMs = performance.now();
    const paused = loop(input, from, from + sliceRows, steps, sink, stack);
    const quick = performance.now() - startMs < TURN_MS;
    sliceRows = quick ? Math.min(sliceRows * 2, MAX_SLICE_ROWS) : Math.ceil(sliceRows / 2);
    return paused;
  }

  function feed(level: number, rows: RowIterable): void {
    if (Array.isArray(rows)) stack.push({ kind: 'rows', level, input: rows, from: 0, end: rows.length });
    else if (Symbol.asyncIterator in rows) {
      stack.push({ kind: 'async-iterator', level, iterator: rows[Symbol.asyncIterator]() });
    } else stack.push({ kind: 'iterator', level, iterator: rows[Symbol.iterator]() });
  }

  function pull(work: Extract<Chore, { kind: 'iterator' }>): unknown[] {
    const rows: unknown[] = [];
    while (rows.length < sizer.rows) {
      const next = work.iterator.next();
      if (next.done) return rows;
      rows.push(next.value);
    }
    sizer.saw(rows);
    stack.push(work);
    return rows;
  }

  try {
    for await (const input of 'count' in source ? [source] : source) {
      if (Array.isArray(input)) feed(0, input);
      else stack.push({ kind: 'rows', level: 0, input, from: input.first, end: input.first + input.count });

      for (let work = stack.pop(); work; work = stack.pop()) {
        if (work.kind === 'rows') {
          if (work.from < work.end && run(work)) yield;
        } else if (work.kind === 'result') {
          const result = isThenable(work.result) ? await work.result : work.result;
          feed(work.level + 1, rowsOfResult(steps[work.level].method, work.row, result));
        } else if (work.kind === 'iterator') {
          feed(work.level, pull(work));
        } else {
          const next = await work.iterator.next();
          if (next.done) continue;
          stack.push(work);
          feed(work.level, [next.value]);
        }
        if (work.kind !== 'result' && performance.now() - turnStartMs > TURN_MS) {
          await setImmediate();
          signal?.throwIfAborted();
          turnStartMs = performance.now();
        }
      }
    }
  } finally {
    // Lets an abandoned generator run its own `finally`.
    for (const work of stack.reverse()) if ('iterator' in work) await work.iterator.return?.();
  }
}
