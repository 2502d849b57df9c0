import { Rows } from '../rows/rows.js';
import { callStep, rowsOfResult, type Step } from '../rows/step.js';

/** How many finished calls may wait behind a slow one, for each call that may run. */
const WAITING_PER_CALL = 8;

interface OverlappedCall {
  row: unknown;
  result?: unknown;
  settled: boolean;
}

/** Runs up to `concurrency` calls of an async row callback at once, and keeps the order of the rows. */
export function overlapped(rows: Rows, step: Step, concurrency: number): Rows {
  return new Rows(settledCalls(rows, step, concurrency)).step('flatMap', call =>
    rowsOfResult(step.method, (call as OverlappedCall).row, (call as OverlappedCall).result),
  );
}

async function* settledCalls(rows: Rows, step: Step, concurrency: number): AsyncGenerator<OverlappedCall[]> {
  const calls: OverlappedCall[] = [];
  let running = 0;
  let failure: { error: unknown } | undefined;
  let wake = () => {};
  const anyEnd = () =>
    new Promise<void>(resolve => {
      wake = resolve;
    });

  async function start(call: OverlappedCall): Promise<void> {
    running++;
    try {
      call.result = await callStep(step, call.row);
      call.settled = true;
    } catch (error) {
      failure ??= { error };
    }
    running--;
    wake();
  }

  async function* until(isReady: () => boolean): AsyncGenerator<OverlappedCall[]> {
    for (;;) {
      if (failure) throw failure.error;
      if (calls[0]?.settled) {
        const waiting = calls.findIndex(call => !call.settled);
        yield calls.splice(0, waiting < 0 ? calls.length : waiting);
      } else if (isReady()) return;
      else await anyEnd();
    }
  }

  const hasRoom = () => !failure && running < concurrency && calls.length < concurrency * WAITING_PER_CALL;
  try {
    for await (const batch of rows.batches()) {
      for (const row of batch) {
        if (!hasRoom()) yield* until(hasRoom);
        const call = { row, settled: false };
        calls.push(call);
        void start(call);
      }
    }
    yield* until(() => calls.length === 0);
  } finally {
    // A call that outlived its task would act during the next one.
    while (running > 0) await anyEnd();
  }
}
