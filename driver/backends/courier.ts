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
import { byProductsOf, type LegEnd, wholeNoteUrl } from '../../core/protocol/legs.js';
import { KIB, MIB } from '../../core/sizes.js';
import type { Store } from '../../core/store/store.js';
import { type AttemptReport, CANCELLED, type TaskOrder } from './backend.js';
import { Secrets } from './secrets.js';

/** A task that rides in its invocation is held until the reply. Past this much in all, large ones wait in the store. */
const MAX_HELD_BYTES = 64 * MIB;
const LARGE_TASK_BYTES = 96 * KIB;

interface CourierOptions {
  store: Store;
  runUrl: string;
  memoryMb: number;
  timeoutMs: Invocation['timeoutMs'];
  env: Record<string, string>;
  requesterPays: readonly string[];
}

type Print = (output: ConsoleText) => void;

/** Gives the executor's reply, or a report of its own when there is none. `print` is for output that comes early. */
type Send = (invocation: Invocation, print: Print) => Promise<Reply | AttemptReport>;

/** Turns tasks into invocations and replies into reports, the same way for every back end. */
export class Courier {
  readonly #options: CourierOptions;
  readonly #secrets: Secrets;
  #lastAttemptId = 0;
  #heldBytes = 0;

  constructor(options: CourierOptions) {
    this.#options = options;
    this.#secrets = new Secrets(options.env);
  }

  async deliver(order: TaskOrder, print: Print, send: Send): Promise<AttemptReport> {
    const { store, runUrl, memoryMb, timeoutMs, env, requesterPays } = this.#options;
    const { outUrl = `${runUrl}/out`, isRecorded, ...task } = order;
    const attemptId = ++this.#lastAttemptId;
    const debug = /lambda-rdd|(^|[\s,])\*/.test(process.env.DEBUG ?? '') ? process.env.DEBUG : undefined;
    const overflowUrl = `${runUrl}/tasks/${attemptId}`;
    const payload = await packParcel(task, { json: false, store, overflowUrl, admits: this.#admits });
    const printSafely: Print = output => print({ ...output, text: this.#secrets.conceal(output.text) });
    try {
      const header = {
        protocol: PROTOCOL_VERSION,
        attemptId,
        sentMs: Date.now(),
        timeoutMs,
        requesterPays,
        isRecorded,
      };
      const answer = await send({ ...header, runUrl, outUrl, memoryMb, env, debug, task: payload }, printSafely);
      if ('end' in answer) return this.#explained(answer, attemptId);
      for (const output of answer.output) printSafely(output);
      const { metrics, billedMs, notices, receipt } = answer;
      return { end: await this.#endOf(answer), metrics, billedMs, notices, receipt };
    } finally {
      if ('bytes' in payload) this.#heldBytes -= payload.bytes.length;
      await this.#discard(payload);
    }
  }

  readonly #admits = (sizeBytes: number): boolean => {
    if (sizeBytes >= LARGE_TASK_BYTES && this.#heldBytes + sizeBytes > MAX_HELD_BYTES) return false;
    this.#heldBytes += sizeBytes;
    return true;
  };

  async #explained(report: AttemptReport, attemptId: number): Promise<AttemptReport> {
    const { store, runUrl, memoryMb } = this.#options;
    const { end } = report;
    if (end.kind === 'out-of-memory') end.memoryBytes = memoryMb * MIB;
    if (end.kind === 'out-of-time') {
      const note = await store.get(wholeNoteUrl(runUrl, attemptId)).catch(() => undefined);
      end.wholeBecause = note && Buffer.from(note).toString();
    }
    return report;
  }

  async #endOf({ outcome, receipt }: Reply): Promise<AttemptReport['end']> {
    if (outcome.kind === 'cancelled') return CANCELLED;
    if (outcome.kind === 'error') {
      if (outcome.row?.text) outcome.row.text = this.#secrets.conceal(outcome.row.text);
      return { ...outcome, error: this.#secrets.concealInError(outcome.error) };
    }
    if (outcome.kind !== 'done') return outcome;
    try {
      const results = (await unpackParcel(outcome.results, this.#options.store)) as LegEnd[];
      for (const end of results) this.#secrets.concealInSkips(byProductsOf(end)?.skipped);
      const reads = receipt?.reads;
      return { kind: 'done', results, readMark: reads && [reads.executorId, reads.from + reads.files.length] };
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
