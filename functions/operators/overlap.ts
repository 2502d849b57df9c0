import { setTimeout as sleep } from 'node:timers/promises';
import { STOP_GRACE_MS } from '../../core/protocol/invocation.js';
import type { RowOptions } from '../../core/protocol/rows.js';
import type { RowPlace } from '../../core/row-place.js';
import { settling } from '../container/stuck.js';
import type { CutPoint, RowLocator } from '../legs/cut-point.js';
import { Cut, currentLeg } from '../legs/leg.js';
import { Pacer } from '../rows/pacer.js';
import { blame, placed } from '../rows/places.js';
import { Rows } from '../rows/rows.js';
import { callStep, rowsOfResult, type Step } from '../rows/step.js';

/** How many finished calls may wait behind a slow one, for each call that may run. */
const WAITING_PER_CALL = 8;

class OverlappedCall implements RowLocator {
  result: unknown;
  settled = false;

  constructor(
    readonly row: unknown,
    private readonly from: RowPlace | undefined,
  ) {}

  place(): RowPlace | undefined {
    return this.from;
  }
}

/** Runs up to `concurrency` calls of an async row callback at once, and keeps the order of the rows. */
export function overlapped(rows: Rows, step: Step, options: RowOptions, cutPoint: CutPoint): Rows {
  const rowsOf = (call: OverlappedCall) => rowsOfResult(step.method, call.row, call.result, call);
  return new Rows(settledCalls(rows, step, options, cutPoint), 'lent').step('flatMap', rowsOf);
}

async function* settledCalls(rows: Rows, step: Step, { concurrency, pace }: RowOptions, cutPoint: CutPoint) {
  const leg = currentLeg();
  const pacer = pace && Pacer.of(pace);
  let place: RowPlace | undefined;
  const input = rows
    .locating('filter', (_, locator) => {
      place = locator.place();
      return true;
    })
    .runs();
  let cut: Cut | undefined;
  const calls: OverlappedCall[] = [];
  /** Each row is computed only when its call can start, so the call sees it as it was given. */
  let atHand: Iterator<unknown> | undefined;
  let inputIs: 'idle' | 'being read' | 'spent' = 'idle';
  let running = 0;
  let hasStarted = false;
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
    const next = await input.next().catch(error => {
      if (!(error instanceof Cut)) throw error;
      cut = error;
    });
    [atHand, inputIs] = !next || next.done ? [undefined, 'spent'] : [next.value[Symbol.iterator](), 'idle'];
  }

  async function start(call: OverlappedCall): Promise<void> {
    // The first is always made, so that each leg gets further.
    const isFirst = !hasStarted;
    hasStarted = true;
    if (!isFirst && !cutPoint.admits(call.row, call)) return;
    const startMs = performance.now();
    calls.push(call);
    running++;
    try {
      call.result = await settling(callStep(step, call.row));
      call.settled = true;
    } catch (error) {
      blame(error, call.place(), call);
      throw error;
    } finally {
      running--;
    }
    leg.took(performance.now() - startMs);
    leg.look();
  }

  async function finish(): Promise<void> {
    await input.return(undefined);
    while (running > 0) await anyEnd();
  }

  try {
    while (calls.length > 0 || (inputIs as string) !== 'spent') {
      if (failure) throw failure.error;
      const hasRoom = running < concurrency && calls.length < concurrency * WAITING_PER_CALL;
      leg.enters(cutPoint.spreadPoint);
      if (hasRoom && atHand && !(pacer && calls[0]?.settled)) {
        const next = atHand.next();
        if (next.done) {
          atHand = undefined;
          continue;
        }
        // A row that waited for its turn inside the call couldn't be left for the next leg.
        if (pacer && !cutPoint.isClosed) await pacer.ready();
        void run(() => start(new OverlappedCall(next.value, place)));
      } else if (calls[0]?.settled) {
        const waiting = calls.findIndex(call => !call.settled);
        const ended = calls.splice(0, waiting < 0 ? calls.length : waiting);
        yield placed(ended, { placeOf: index => ended[index].place(), hidesRows: true });
      } else if (hasRoom && inputIs === 'idle') void run(read);
      else await anyEnd();
    }
    if (failure) throw failure.error;
    if (cut) throw cut;
    cutPoint.end();
  } finally {
    // A call can't be stopped, and one that outlived its task would act during the next. So its container goes too.
    const timer = new AbortController();
    const stalled = sleep(STOP_GRACE_MS, undefined, { signal: timer.signal }).then(() => leg.task.leftovers.retire());
    await Promise.race([finish(), stalled]).finally(() => timer.abort());
  }
}
