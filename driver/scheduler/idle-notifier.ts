import type { Cluster } from '../cluster/cluster.js';
import type { Stragglers } from './stragglers.js';
import type { AcceptedEnd, Task } from './task.js';

const CHECK_MS = 50;
/** A task on Lambda that has run this long may be slow, whatever its start took. */
const LONG_MS = 5000;

/** Tells the tasks of one stage when executors are idle, so that they look for slow rows to spread. */
export class IdleNotifier {
  /** Whether some task of the stage has had slow rows. */
  hasSlowRows = false;
  /** Each task, with how long it must have run before it is told. */
  readonly #running = new Map<Task, number>();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly stragglers: Stragglers,
  ) {}

  /** How many of the idle executors one task may take. Others that have been told of them will want some too. */
  get idleForOne(): number {
    return Math.ceil(this.cluster.slots.idle / (1 + this.#notifiedOfIdle));
  }

  get #notifiedOfIdle(): number {
    return [...this.#running.keys()].filter(task => task.knowsOfIdle).length;
  }

  /** Passes on how the task ends. Call `started` once it runs. */
  async watch(task: Task, ending: Promise<AcceptedEnd>): Promise<AcceptedEnd> {
    try {
      const end = await ending;
      const { durationMs = 0, rowsRead = 0 } = task.metrics ?? {};
      this.hasSlowRows ||= durationMs > Math.max(LONG_MS, rowsRead);
      return end;
    } finally {
      this.#running.delete(task);
      if (this.#running.size === 0) {
        clearInterval(this.#timer);
        this.#timer = undefined;
      }
    }
  }

  started(task: Task, afterMs: number): void {
    this.#running.set(task, afterMs);
    this.#timer ??= setInterval(() => this.#notifyIdle(), CHECK_MS).unref();
  }

  /** On Lambda, telling a task takes a request, which a job with quick rows shouldn't pay for. */
  #notifyIdle(): void {
    const { slots, capabilities } = this.cluster;
    if (!slots.spare) return;
    const lateMs = capabilities.hasFreeMessages || this.hasSlowRows ? 0 : Math.max(LONG_MS, this.stragglers.lateMs);
    let wanted = slots.idle;
    for (const [task, afterMs] of this.#running) {
      if (task.knowsOfIdle || Date.now() - task.startedMs < Math.max(afterMs, lateMs)) continue;
      task.notifyIdle();
      if (--wanted === 0) return;
    }
  }
}
