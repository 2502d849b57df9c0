import { setTimeout as sleep } from 'node:timers/promises';
import type { Pace } from '../../core/protocol/rows.js';
import { currentLeg } from '../legs/leg.js';

/** A turn may be taken this late, since timers are coarse. */
const SLACK_MS = 20;

const pacers = new WeakMap<Pace, Pacer>();

/**
 * Keeps one task to its part of a rate. Turns are counted from the epoch, so tasks on different machines need only their
 * clocks in order never to take the same one.
 */
export class Pacer {
  readonly #turnMs: number;
  /** The first turn that this task may still take. Those before its start were another's. */
  #next: number;

  private constructor(private readonly pace: Pace) {
    this.#turnMs = 1000 / pace.perSecond;
    this.#next = Math.ceil(Date.now() / this.#turnMs);
  }

  /** All uses of a callback in one invocation share it. */
  static of(pace: Pace): Pacer {
    if (!pacers.has(pace)) pacers.set(pace, new Pacer(pace));
    return pacers.get(pace) as Pacer;
  }

  /** Waits until a turn has come, and leaves it for `take()`. */
  ready(): Promise<void> | undefined {
    return this.#until(this.#ownTurn());
  }

  /** Gives nothing if there is no need to wait. */
  take(): Promise<void> | undefined {
    const turn = this.#ownTurn();
    this.#next = turn + 1;
    return this.#until(turn);
  }

  #ownTurn(): number {
    const { cycle, own } = this.pace;
    const first = Math.max(this.#next, Math.ceil((Date.now() - SLACK_MS) / this.#turnMs));
    const place = first % cycle;
    return first - place + (own.find(each => each >= place) ?? own[0] + cycle);
  }

  #until(turn: number): Promise<void> | undefined {
    const waitMs = Math.ceil(turn * this.#turnMs - Date.now());
    if (waitMs <= 0) return undefined;
    const leg = currentLeg();
    leg.paced(waitMs);
    return sleep(waitMs, undefined, { signal: leg.task.signal });
  }
}
