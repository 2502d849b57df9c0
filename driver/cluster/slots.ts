import createDebug from 'debug';

const debug = createDebug('lambda-rdd:scheduler');

const PAUSE_MS = 200;
const RECOVERY_MS = 1000;
const RECOVERY_FACTOR = 1.5;

/** Called when a slot is free. It returns whether it took the slot. */
type Claim = () => boolean;

/** Bounds the attempts in flight. The bound falls when the back end throttles, and recovers when it stops. */
export class Slots {
  readonly #concurrency: number;
  readonly #urgent = new Queue<Claim>();
  readonly #waiting = new Queue<Claim>();
  #limit: number;
  #taken = 0;
  #recovery: NodeJS.Timeout | undefined;
  #serving = false;

  constructor(concurrency: number) {
    this.#concurrency = concurrency;
    this.#limit = concurrency;
  }

  get taken(): number {
    return this.#taken;
  }

  /** How many claims would be served at once. */
  get idle(): number {
    return Math.max(0, this.#limit - this.#taken);
  }

  /** Whether a claim would be served at once. */
  get spare(): boolean {
    return this.#taken < this.#limit;
  }

  /** First come, first served; but a retry is urgent, so that a job that will fail does so early. */
  claim(claim: Claim, urgent: boolean): void {
    (urgent ? this.#urgent : this.#waiting).push(claim);
    this.#serve();
  }

  release(throttled: boolean): void {
    this.#taken--;
    if (throttled) {
      // The back end has room for what is still in flight. When that is little, one throttle says little, so halve.
      this.#limit = Math.min(this.#limit, Math.max(this.#taken, this.#limit >> 1));
      debug('throttled: %d tasks at once for now', this.#limit);
      this.#recoverLater();
    }
    this.#serve();
  }

  #recoverLater(): void {
    const paused = this.#limit === 0;
    clearTimeout(this.#recovery);
    this.#recovery = setTimeout(
      () => {
        this.#limit = Math.min(this.#concurrency, Math.ceil(this.#limit * RECOVERY_FACTOR) || 1);
        if (this.#limit < this.#concurrency) this.#recoverLater();
        this.#serve();
      },
      paused ? PAUSE_MS : RECOVERY_MS,
    );
    // During a pause, nothing else may be keeping the script alive.
    if (!paused) this.#recovery.unref();
  }

  #serve(): void {
    if (this.#serving) return;
    this.#serving = true;
    try {
      while (this.spare) {
        const claim = this.#urgent.shift() ?? this.#waiting.shift();
        if (!claim) break;
        if (claim()) this.#taken++;
      }
    } finally {
      this.#serving = false;
    }
  }
}

/** An array's own `shift` copies the rest once the array is large. */
class Queue<T> {
  #back: T[] = [];
  #front: T[] = [];

  push(item: T): void {
    this.#back.push(item);
  }

  shift(): T | undefined {
    if (this.#front.length === 0) [this.#front, this.#back] = [this.#back.reverse(), this.#front];
    return this.#front.pop();
  }
}
