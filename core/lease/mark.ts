// A mark is the stored text that says who holds a lease. Its format is described in docs/formats.md.
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../backoff.js';
import { LambdaRddError } from '../errors.js';
import { type ProcessId, stateOfProcess, thisProcess } from './process.js';

export const MARK_VERSION = 2;
/** A holder that has not rewritten its mark for this long has lost its lease. */
export const SILENCE_MS = 45_000;

export interface Mark {
  text: string;
  version: string;
  /** Since it was written, by the store's clock. */
  ageMs: number;
}

/** Where a mark is kept. This is all that a lease needs of a store. */
export interface MarkSlot {
  readonly url: string;
  read(): Promise<Mark | undefined>;
  /** Writes only over that version, or with none, only where there is no mark. Gives the new version if it did. */
  write(text: string, version: string | undefined): Promise<string | undefined>;
  /** Leaves a mark of another version alone. */
  remove(version: string): Promise<void>;
}

/** `host` and `pid` are those of version 1. A mark that isn't JSON has no fields. */
type MarkFields = Partial<{
  version: number;
  id: string;
  process: ProcessId;
  note: unknown;
  host: string;
  pid: number;
}>;

export function fieldsOf(mark: Pick<Mark, 'text'> | undefined): MarkFields {
  let fields: MarkFields = {};
  try {
    fields = Object(JSON.parse(mark?.text ?? ''));
  } catch {}
  if ((fields.version ?? 0) <= MARK_VERSION) return fields;
  const message = `A lock has version ${fields.version}, and this release reads up to ${MARK_VERSION}. Upgrade lambda-rdd.`;
  throw new LambdaRddError('VERSION_MISMATCH', message);
}

/** `dead` also where there is no holder. Nothing if only its heartbeat can tell. */
export function holderOf(mark: Mark | undefined): 'running' | 'dead' | undefined {
  const { id, process, host, pid } = fieldsOf(mark);
  if (!id && !host) return 'dead';
  return stateOfProcess(host === hostname() ? { machine: thisProcess().machine, pid } : process);
}

export interface Waiting {
  /** Whether to wait for a holder that lives. Otherwise the wait is only to find out whether it does. */
  isPatient: boolean;
  signal: AbortSignal;
  onWait?(): void;
}

/** Gives the mark once its holder has gone, died or fallen silent, or else `held`. */
export async function untilFree(read: MarkSlot['read'], waiting: Waiting): Promise<Mark | undefined | 'held'> {
  let seen: { version: string; sinceMs: number } | undefined;
  for (let looks = 0; ; looks++) {
    waiting.signal.throwIfAborted();
    const mark = await read();
    const holder = holderOf(mark);
    if (!mark || holder === 'dead') return mark;
    if (!waiting.isPatient && (holder === 'running' || (seen && seen.version !== mark.version))) return 'held';
    if (seen?.version !== mark.version) seen = { version: mark.version, sinceMs: Date.now() };
    if (Math.max(mark.ageMs, Date.now() - seen.sinceMs) > SILENCE_MS) return mark;
    waiting.onWait?.();
    await sleep(backoffMs(10, looks, 500));
  }
}
