import { setTimeout as sleep } from 'node:timers/promises';
import { STOP_GRACE_MS } from '../../core/protocol/invocation.js';
import type { TaskScope } from '../../core/task-scope.js';
import { Rows } from '../rows/rows.js';
import { callStep, rowsOfResult, type Step } from '../rows/step.js';

/** How many finished calls may wait behind a slow one, for each call that may run. */
const WAITING_PER_CALL = 8;
/** How long the first call waits for more rows, which may be behind a call that has stalled. */
const PATIENCE_MS = 500;

interface OverlappedCall {
  row: unknown;
  result?: unknown;
  settled: boolean;
}

/** Runs up to `concurrency` calls of an async row callback at once, and keeps the order of the rows. */
export function overlapped(task: TaskScope, rows: Rows, step: Step, concurrency: number): Rows {
  const input = rows.batches(PATIENCE_MS);
  return new Rows(settledCalls(task, input, step, concurrency), 'lent').step('flatMap', call =>
    rowsOfResult(step.method, (call as OverlappedCall).row, (call as OverlappedCall).result),
  );
}

async function* settledCalls(task: TaskScope, input: AsyncGenerator<unknown[]>, step: Step, concurrency: number) {
  const calls: OverlappedCall[] = [];
  let batch: unknown[] = [];
  let at = 0;
  let inputIs: 'idle' | 'being read' | 'spent' = 'idle';
  let running = 0;
  let failure: { error: unknown } | undefined;
  let wake = () => {};
  const anyEnd = () =>
    new Promise<void>(resolve => {
      wake = resolve;
    });

  // Reading counts as a call, so that a stalled callback further up hides no result or error here.
  async function run(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      failure ??= { error };
    }
    wake();
  }

  async function read(): Promise<void> {
    inputIs = 'being read';
    const next = await input.next();
    [batch, at, inputIs] = next.done ? [[], 0, 'spent'] : [next.value, 0, 'idle'];
  }

  async function start(row: unknown): Promise<void> {
    const call: OverlappedCall = { row, settled: false };
    calls.push(call);
    running++;
    try {
      call.result = await callStep(step, row);
      call.settled = true;
    } finally {
      running--;
    }
  }

  async function finish(): Promise<void> {
    await input.return(undefined);
    while (running > 0) await anyEnd();
  }

  try {
    while (calls.length > 0 || (inputIs as string) !== 'spent') {
      if (failure) throw failure.error;
      const hasRoom = running < concurrency && calls.length < concurrency * WAITING_PER_CALL;
      if (hasRoom && at < batch.length) void run(() => start(batch[at++]));
      else if (calls[0]?.settled) {
        const waiting = calls.findIndex(call => !call.settled);
        yield calls.splice(0, waiting < 0 ? calls.length : waiting);
      } else if (hasRoom && inputIs === 'idle') void run(read);
      else await anyEnd();
    }
  } finally {
    // A call can't be stopped, and one that outlived its task would act during the next. So its container goes too.
    const timer = new AbortController();
    const stalled = sleep(STOP_GRACE_MS, undefined, { signal: timer.signal }).then(() => task.leftovers.retire());
    await Promise.race([finish(), stalled]).finally(() => timer.abort());
  }
}
