import { hasCode } from '../../core/errors.js';
import {
  type ConsoleText,
  type Invocation,
  type Parcel,
  PROTOCOL_VERSION,
  packParcel,
  type Reply,
  unpackParcel,
} from '../../core/protocol/invocation.js';
import type { TaskMessage } from '../../core/protocol/task.js';
import type { PartitionResult } from '../../core/protocol/work.js';
import type { Store } from '../../core/store/store.js';
import { type AttemptReport, CANCELLED } from './backend.js';
import { Secrets } from './secrets.js';

interface CourierOptions {
  store: Store;
  runUrl: string;
  memoryMb: number;
  env: Record<string, string>;
  /** Whether messages travel as JSON. */
  json: boolean;
}

type Print = (output: ConsoleText) => void;

/** Gives the executor's reply, or a report of its own when there is none. `print` is for output that comes early. */
type Send = (invocation: Invocation, print: Print) => Promise<Reply | AttemptReport>;

/** Turns tasks into invocations and replies into reports, the same way for every back end. */
export class Courier {
  readonly #options: CourierOptions;
  readonly #secrets: Secrets;
  #lastAttemptId = 0;

  constructor(options: CourierOptions) {
    this.#options = options;
    this.#secrets = new Secrets(options.env);
  }

  async deliver(task: TaskMessage, print: Print, send: Send): Promise<AttemptReport> {
    const { store, runUrl, memoryMb, env, json } = this.#options;
    const attemptId = ++this.#lastAttemptId;
    const debug = /lambda-rdd|(^|[\s,])\*/.test(process.env.DEBUG ?? '') ? process.env.DEBUG : undefined;
    const payload = await packParcel(task, { json, store, overflowUrl: `${runUrl}/tasks/${attemptId}` });
    const printSafely: Print = output => print({ ...output, text: this.#secrets.conceal(output.text) });
    try {
      const header = { protocol: PROTOCOL_VERSION, attemptId, sentMs: Date.now() };
      const answer = await send({ ...header, runUrl, memoryMb, env, debug, task: payload }, printSafely);
      if ('end' in answer) return answer;
      for (const output of answer.output) printSafely(output);
      const { metrics, billedMs, notices } = answer;
      return { end: await this.#endOf(answer), metrics, billedMs, notices };
    } finally {
      await this.#discard(payload);
    }
  }

  async #endOf({ outcome }: Reply): Promise<AttemptReport['end']> {
    if (outcome.kind === 'cancelled') return CANCELLED;
    if (outcome.kind === 'error') return { ...outcome, error: this.#secrets.concealInError(outcome.error) };
    if (outcome.kind !== 'done') return outcome;
    try {
      return { kind: 'done', results: (await unpackParcel(outcome.results, this.#options.store)) as PartitionResult[] };
    } catch (error) {
      if (!hasCode(error, 'NOT_FOUND', 'CORRUPT_DATA', 'STORAGE_FAILED')) throw error;
      return { kind: 'lost', message: `The task's result could not be read: ${error.message}` };
    } finally {
      await this.#discard(outcome.results);
    }
  }

  /** If this fails, the payload goes with the rest of the run. */
  async #discard(payload: Parcel): Promise<void> {
    if ('url' in payload) await this.#options.store.delete([payload.url]).catch(() => {});
  }
}
