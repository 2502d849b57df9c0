import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../backoff.js';
import { LambdaRddError } from '../errors.js';
import type { Fence } from '../store/store.js';
import { fieldsOf, MARK_VERSION, type Mark, type MarkSlot, SILENCE_MS, untilFree, type Waiting } from './mark.js';
import { thisProcess } from './process.js';

const HEARTBEAT_MS = 10_000;
const MAX_TRIES = 8;

/** Stands for the note of a mark that an earlier release has left. */
export interface OldMark {
  oldMark: string;
}

interface Taking<Note> extends Waiting {
  /** Saves a request, where the caller has seen that there is no mark. */
  isExpectedFree?: boolean;
  /** The note to start with, unless one is inherited. `isAsExpected` is false once another driver has been in the way. */
  firstNote?(isAsExpected: boolean): Promise<Note | undefined>;
}

/**
 * One driver's sole right to something, such as a table or a name of `resume`. The holder rewrites a mark as its
 * heartbeat, and each write is conditional, so only one driver can take the lease or take it over. The mark carries a
 * note, from which the next holder learns what this one has left unfinished.
 */
export class Lease<Note> implements Fence {
  note: Note | OldMark | undefined;
  /** The mark that it has taken over. */
  inherited: Mark | undefined;
  readonly #id = randomUUID();
  #lost = new AbortController();
  #version: string | undefined;
  #beats = 0;
  #writtenMs = 0;
  #writing: Promise<unknown> = Promise.resolve();
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(
    readonly slot: MarkSlot,
    private readonly lossError: () => Error,
  ) {}

  /** Aborts once the lease is known to have been taken over. */
  get lost(): AbortSignal {
    return this.#lost.signal;
  }

  /** Whether a request that is sent now has half of the silence to arrive in, before anyone may take over. */
  get isFresh(): boolean {
    return !this.lost.aborted && Math.abs(Date.now() - this.#writtenMs) < SILENCE_MS / 2;
  }

  /** Gives false if another driver holds it. A lease that was lost can be taken again. */
  async take(taking: Taking<Note>): Promise<boolean> {
    await this.#stopBeating();
    [this.#lost, this.#writtenMs] = [new AbortController(), 0];
    for (let looks = !taking.isExpectedFree; ; looks = true) {
      const mark = looks ? await untilFree(() => this.slot.read(), taking) : undefined;
      if (mark === 'held') return false;
      const { version, note } = fieldsOf(mark);
      [this.inherited, this.#version] = [mark, mark?.version];
      if (mark) this.note = version === MARK_VERSION ? (note as Note) : { oldMark: mark.text };
      else this.note = await taking.firstNote?.(!looks);
      if (await this.#put(() => this.#text(this.note), looks)) break;
      await sleep(backoffMs(50, 0));
    }
    this.#heartbeat = setInterval(() => this.#renew().catch(() => {}), HEARTBEAT_MS).unref();
    return true;
  }

  /** Call it before each change: this process may have been suspended, and taken for dead. */
  async confirm(): Promise<void> {
    for (let tries = 1; !this.isFresh; tries++) {
      await this.#writing;
      if (this.isFresh) return;
      if (tries > MAX_TRIES) throw this.#refusal('takes too long to write');
      // On a store that ignores conditions, a blind write would replace the next holder's mark.
      await this.verify();
      await this.#renew();
    }
  }

  /** Throws unless the stored mark is this holder's. */
  async verify(): Promise<void> {
    if (!this.lost.aborted && fieldsOf(await this.slot.read()).id !== this.#id) this.#lose();
    this.lost.throwIfAborted();
  }

  /** The same, with no request if a listing has just shown the mark in the version that was written. */
  async verifyListed(version: string | undefined): Promise<void> {
    if (version === undefined || version !== this.#version) await this.verify();
  }

  /** Once it resolves, any later holder gets this note. */
  async write(note: Note | OldMark | undefined): Promise<void> {
    await this.confirm();
    await this.#renew({ note });
  }

  /** Removes the mark. */
  async release(): Promise<void> {
    try {
      await this.confirm();
    } finally {
      await this.#stopBeating();
    }
    await this.slot.remove(this.#version as string);
  }

  /** Leaves the note with no holder, so that the next driver need not wait. */
  async abandon(): Promise<void> {
    await this.#stopBeating();
    await this.verify();
    const { oldMark } = Object(this.note) as Partial<OldMark>;
    await this.#put(() => oldMark ?? JSON.stringify({ version: MARK_VERSION, note: this.note }));
  }

  #renew(next?: { note: Note | OldMark | undefined }): Promise<void> {
    const renewing = this.#writing.then(async () => {
      if (!this.lost.aborted && !(await this.#put(() => this.#text((next ?? this).note)))) this.#lose();
      this.lost.throwIfAborted();
      if (next) this.note = next.note;
    });
    this.#writing = renewing.catch(() => {});
    return renewing;
  }

  /** Gives false if another driver has changed the mark, or unless it `hasLooked` first, may have. */
  async #put(makeText: () => string, hasLooked = true): Promise<boolean> {
    for (let tries = 1; tries <= MAX_TRIES; tries++) {
      const [startMs, text] = [Date.now(), makeText()];
      const written = await this.slot.write(text, this.#version);
      // What stood in the way may be this write's own first try, or an earlier write, whose reply was lost.
      const found = written === undefined ? await this.slot.read() : { text, version: written };
      if (found?.text !== text && (!hasLooked || found?.version !== this.#version) && fieldsOf(found).id !== this.#id)
        return false;
      this.#version = found?.version;
      if (found?.text === text) {
        this.#writtenMs = startMs;
        return true;
      }
      await sleep(backoffMs(5, tries));
    }
    throw this.#refusal('refuses to write, although nobody has changed it,');
  }

  #text(note: unknown): string {
    return JSON.stringify({ version: MARK_VERSION, id: this.#id, process: thisProcess(), beat: this.#beats++, note });
  }

  #lose(): void {
    clearInterval(this.#heartbeat);
    this.#lost.abort(this.lossError());
  }

  async #stopBeating(): Promise<void> {
    clearInterval(this.#heartbeat);
    await this.#writing;
  }

  #refusal(what: string): LambdaRddError {
    const message = `The store ${what} the lock ${this.slot.url}. Check that it answers, and that it supports If-Match and If-None-Match.`;
    return new LambdaRddError('STORAGE_FAILED', message);
  }
}
