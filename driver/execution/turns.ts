import type { Job } from '../scheduler/job.js';

/** Work that several jobs may need at once. One does it while the others wait; if it fails, the next takes over. */
export class Turns {
  #running: Promise<void> | undefined;

  async until(job: Job, isDone: () => boolean, work: () => Promise<void>): Promise<void> {
    while (!isDone()) {
      job.signal.throwIfAborted();
      if (this.#running) {
        await job.unlessAborted(this.#running.catch(() => {}));
        continue;
      }
      this.#running = work().finally(() => {
        this.#running = undefined;
      });
      await this.#running;
    }
  }
}
