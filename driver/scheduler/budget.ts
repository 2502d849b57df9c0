import { LambdaRddError } from '../../core/errors.js';
import { CONTROL_POLL_MS, STOP_GRACE_MS } from '../../core/protocol/invocation.js';
import type { Cost } from '../events.js';

/** How long a running attempt may go on being billed after the decision to stop it. */
const STOP_LAG_MS = CONTROL_POLL_MS + STOP_GRACE_MS + 1000;
const CHECK_MS = 250;

interface Spender {
  readonly running: number;
  cost(extra?: { invocations: number; billedMs: number }): Cost;
  abort(reason: unknown): void;
}

/** Stops a job while what is left of `maxCost` still pays for stopping its running attempts. */
export class Budget {
  readonly #maxCost: number;
  readonly #job: Spender;
  readonly #timer: NodeJS.Timeout;
  readonly #held: (() => void)[] = [];
  #ended = 0;
  #endedRequestDollars = 0;

  constructor(maxCost: number, job: Spender) {
    this.#maxCost = maxCost;
    this.#job = job;
    this.#timer = setInterval(() => {
      if (job.running > 0 && this.#projected(0, STOP_LAG_MS) > maxCost) this.#stop();
    }, CHECK_MS).unref();
  }

  /** Whether one more attempt may start. If not, the job is stopped, or `later` is called once another has ended. */
  admits(later: () => void): boolean {
    // Twice the lag, or the job would be stopped as soon as its attempts had run for a moment.
    if (this.#projected(1, this.#job.running === 0 ? STOP_LAG_MS : 2 * STOP_LAG_MS) <= this.#maxCost) return true;
    if (this.#job.running === 0) this.#stop();
    else this.#held.push(later);
    return false;
  }

  attemptEnded(): void {
    const { s3Reads, s3Writes } = this.#job.cost().dollars;
    this.#ended++;
    this.#endedRequestDollars = s3Reads + s3Writes;
    // Two for one, so that the job widens again when there is room.
    for (const resume of this.#held.splice(0, this.#job.running === 0 ? Infinity : 2)) resume();
  }

  close(): void {
    clearInterval(this.#timer);
  }

  /** An attempt's requests are known only when it ends, so a running one is taken to be like those before it. */
  #projected(more: number, lagMs: number): number {
    const attempts = this.#job.running + more;
    const requestDollars = (attempts * this.#endedRequestDollars) / Math.max(1, this.#ended);
    return this.#job.cost({ invocations: more, billedMs: attempts * lagMs }).dollars.total + requestDollars;
  }

  #stop(): void {
    const spent = Number(this.#job.cost().dollars.total.toPrecision(3));
    const message =
      `The job was stopped at a cost of $${spent}, since going on could pass its budget of $${this.#maxCost}. ` +
      'Raise the option maxCost, or give the job less to do.';
    this.#job.abort(new LambdaRddError('BUDGET_EXCEEDED', message));
  }
}
