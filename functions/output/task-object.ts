import type { Block, StoredBlock } from '../../core/protocol/work.js';
import type { ObjectWriter } from '../../core/store/store.js';
import type { TaskEnvironment } from '../../core/task-scope.js';
import { newObject } from './new-object.js';

/** One object in the store that blocks are appended to. It costs no request until a block needs it. */
export class TaskObject {
  #writer: ObjectWriter | undefined;
  #sizeBytes = 0;

  constructor(
    private readonly task: TaskEnvironment,
    private readonly url: string,
  ) {}

  /** Starts a block, which stays in memory as long as it has at most `inlineBytes`. One block is open at a time. */
  block(inlineBytes: number): { write(bytes: Uint8Array): Promise<void>; end(): Block } {
    const start = this.#sizeBytes;
    const held: Uint8Array[] = [];
    let sizeBytes = 0;
    return {
      write: async bytes => {
        held.push(bytes);
        sizeBytes += bytes.length;
        if (sizeBytes <= inlineBytes) return;
        this.#writer ??= newObject(this.task, this.url);
        for (const chunk of held.splice(0)) await this.#writer.write(chunk);
        this.#sizeBytes = start + sizeBytes;
      },
      end: (): Block =>
        sizeBytes <= inlineBytes
          ? { bytes: Buffer.concat(held) }
          : ({ url: this.url, start, end: start + sizeBytes } satisfies StoredBlock),
    };
  }

  /** Its own, once it has needed one. */
  get urls(): string[] {
    return this.#writer ? [this.url] : [];
  }

  async close(): Promise<void> {
    await this.#writer?.close();
  }

  async abort(): Promise<void> {
    // The failure that led here is the one to report, and the run's clean-up sweeps what is left.
    await this.#writer?.abort().catch(() => {});
  }
}
