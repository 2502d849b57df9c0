import { isResult } from '../../core/protocol/legs.js';
import type { Slots } from '../cluster/slots.js';
import type { AcceptedEnd, Task } from './task.js';

/** A straggler has run this many times as long as the median task, when this share of the tasks is done. */
const STRAGGLER_FACTOR = 3;
const DONE_SHARE = 0.75;
const CHECK_MS = 250;

/** Watches the tasks of one stage, and starts a second copy of those that take far longer than the rest. */
export class Stragglers {
  readonly #open = new Set<Task>();
  readonly #durationsMs: number[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly slots: Slots,
    private readonly tasks: number,
    /** No task is copied sooner. With `Infinity` none is. */
    private readonly afterMs: number,
  ) {}

  /** How long a task must have run to be far behind those that are done. */
  get lateMs(): number {
    return STRAGGLER_FACTOR * (this.#durationsMs.sort((a, b) => a - b)[this.#durationsMs.length >> 1] ?? Infinity);
  }

  /** Passes on how the task ends. */
  async watch(task: Task, ending: Promise<AcceptedEnd>): Promise<AcceptedEnd> {
    this.#open.add(task);
    try {
      const end = await ending;
      if (end.kind === 'done' && end.results.every(isResult)) this.#durationsMs.push(Date.now() - task.startedMs);
      return end;
    } finally {
      this.#open.delete(task);
      this.#setTimer();
    }
  }

  #setTimer(): void {
    const mostlyDone = this.#durationsMs.length >= Math.max(1, Math.floor(this.tasks * DONE_SHARE));
    if (this.#open.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    } else if (mostlyDone && this.afterMs < Infinity) {
      this.#timer ??= setInterval(() => this.#copy(), CHECK_MS).unref();
    }
  }

  #copy(): void {
    const { slots } = this;
    if (!slots.spare) return;
    const startedBeforeMs = Date.now() - Math.max(this.afterMs, this.lateMs);
    for (const task of this.#open) {
      if (slots.spare && task.copyable && task.startedMs < startedBeforeMs) task.speculate();
    }
  }
}
