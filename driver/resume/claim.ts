// Each driver that wants a name leaves a mark, and then looks for others. Of two that come at once, at least one sees
// the other's. That needs no conditional write, which not every store has.
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, LambdaRddError } from '../../core/errors.js';
import type { ObjectInfo, Store } from '../../core/store/store.js';
import {
  announceDriver,
  driverState,
  forgetDriver,
  HEARTBEAT_MS,
  hasEnded,
  SILENCE_MS,
  thisProcess,
} from '../backends/presence.js';

/** Two drivers that came at once try this often, and for this long, to tell who goes first. */
const TRIES = 4;
const TIE_MS = 2000;

const presenceOf = (runId: string) => `${runId} resumes`;

export async function marksOf(store: Store, nameUrl: string): Promise<ObjectInfo[]> {
  const marks: ObjectInfo[] = [];
  for await (const mark of store.list(`${nameUrl}/drivers`)) marks.push(mark);
  return marks;
}

/** Nothing if only its heartbeat can tell. */
export async function stateOfMark(store: Store, { url }: ObjectInfo): Promise<'running' | 'dead' | undefined> {
  const state = await driverState(presenceOf(basename(url)));
  if (state) return state;
  try {
    return hasEnded(JSON.parse(Buffer.from(await store.get(url)).toString())) ? 'dead' : undefined;
  } catch (error) {
    return hasCode(error, 'NOT_FOUND') ? 'dead' : undefined;
  }
}

export async function removeMark(store: Store, { url }: ObjectInfo): Promise<void> {
  await store.delete([url]);
  await forgetDriver(presenceOf(basename(url)));
}

/** One driver's hold on a name. */
export class Claim {
  readonly url: string;
  readonly #endPresence: () => void;
  #heartbeat: NodeJS.Timeout | undefined;
  #writing: Promise<unknown> = Promise.resolve();
  #beats = 0;

  constructor(
    private readonly store: Store,
    private readonly nameUrl: string,
    runId: string,
  ) {
    this.url = `${nameUrl}/drivers/${runId}`;
    this.#endPresence = announceDriver(presenceOf(runId));
  }

  /** Gives the run ids of the dead drivers that had the name. `waits` hears that one may take a while to prove dead. */
  async take(waits: () => void, signal: AbortSignal): Promise<string[]> {
    const startMs = Date.now();
    for (let tries = 1; ; tries++) {
      await this.#mark();
      this.#heartbeat ??= setInterval(() => this.#mark().catch(() => {}), HEARTBEAT_MS).unref();
      const marks = await marksOf(this.store, this.nameUrl);
      const others = marks.filter(({ url }) => basename(url) !== basename(this.url));
      // By the store's clock, and not this machine's.
      const nowMs = marks.find(mark => !others.includes(mark))?.modifiedMs ?? Date.now();
      const areLive = await Promise.all(others.map(mark => this.#isLive(mark, nowMs, waits, signal)));
      if (!areLive.includes(true)) {
        for (const mark of others) await removeMark(this.store, mark);
        return others.map(({ url }) => basename(url));
      }
      if (tries === TRIES || Date.now() - startMs > TIE_MS) {
        throw new LambdaRddError(
          'INVALID_USE',
          `Another driver is running with resume: '${basename(this.nameUrl)}'. Wait for it to end, or use another name.`,
        );
      }
      // It may have come at the same moment, and be giving way too.
      await this.store.delete([this.url]);
      await sleep(Math.random() * 100 * 2 ** tries, undefined, { signal });
    }
  }

  async release(): Promise<void> {
    clearInterval(this.#heartbeat);
    await this.#writing.catch(() => {});
    await this.store.delete([this.url]).finally(this.#endPresence);
  }

  #mark(): Promise<unknown> {
    // The count changes its version, which is what another machine watches.
    const content = JSON.stringify({ ...thisProcess(), beat: this.#beats++ });
    this.#writing = this.store.put(this.url, Buffer.from(content));
    return this.#writing;
  }

  async #isLive(mark: ObjectInfo, nowMs: number, waits: () => void, signal: AbortSignal): Promise<boolean> {
    const state = await stateOfMark(this.store, mark);
    if (state) return state === 'running';
    for (let silentMs = nowMs - mark.modifiedMs; silentMs < SILENCE_MS; silentMs += 1000) {
      waits();
      await sleep(1000, undefined, { signal });
      const latest = await this.store.head(mark.url);
      if (latest?.version !== mark.version) return latest !== undefined;
    }
    return false;
  }
}
