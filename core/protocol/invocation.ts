import { asBuffer } from '../codec/frame.js';
import { decodeValue, encodeValue } from '../codec/index.js';
import type { ProcessId } from '../lease/process.js';
import { MIB } from '../sizes.js';
import type { Store } from '../store/store.js';
import type { Receipt } from './receipt.js';
import type { Notice, TaskEnd, TaskMetrics } from './task.js';

/** Raise it with every change to what a driver and an executor send each other. */
export const PROTOCOL_VERSION = 7;

/** As base64 this leaves room for the rest of a message within Lambda's 6 MiB. */
const MAX_INLINE_BYTES = 4 * MIB;

/** How long a task runs before its executor first reads the run's control object, and between reads. */
export const CONTROL_POLL_MS = 2000;

/** How long a task that was told to stop may take over it before its container is given up. */
export const STOP_GRACE_MS = 1000;

/** A container that was given up exits with this status at its next invocation, before it does any work. */
export const RETIRED_EXIT_CODE = 75;

/** An encoded value: in the message (as text where the message is JSON), or in the store when it is large. */
export type Parcel = { base64: string } | { bytes: Uint8Array } | { url: string };

/** The event that the handler receives. Only `task` ever goes through the store, so `env` never rests there. */
export interface Invocation {
  protocol: number;
  /** Unique within the run. */
  attemptId: number;
  /** By the driver's clock. */
  sentMs: number;
  /** The function's own limit, which counts from the handler's start, and the driver's, which counts from `sentMs`. */
  timeoutMs: { function?: number; driver?: number };
  runUrl: string;
  /** The folder below which each invocation writes its output. */
  outUrl: string;
  /** Whether a later run may reuse the work, and so the reply must have a `receipt`. */
  isRecorded?: boolean;
  memoryMb: number;
  env: Record<string, string>;
  requesterPays: readonly string[];
  /** The driver's DEBUG variable, when it names this library. */
  debug?: string;
  task: Parcel;
}

/** Something that an executor printed. `debug` is the library's own log. */
export interface ConsoleText {
  stream: 'stdout' | 'stderr' | 'debug';
  partitionId?: number;
  text: string;
}

export type Outcome =
  | { kind: 'done'; results: Parcel }
  | Exclude<TaskEnd, { kind: 'done' }>
  /** The executor could not fetch the task or store its result. */
  | { kind: 'lost'; message: string }
  | { kind: 'cancelled' };

/** What the handler returns. To an invocation of another protocol version it returns `protocol` alone. */
export interface Reply {
  protocol: number;
  outcome: Outcome;
  metrics: TaskMetrics;
  /** The task's duration, and the container's start if it was cold. */
  billedMs: number;
  output: ConsoleText[];
  notices: Notice[];
  receipt?: Receipt;
  /** Whether the container must take no more tasks. */
  retired: boolean;
}

/** The content of a run's control object, as JSON. The object exists for as long as the run lasts. */
export interface RunControl {
  /** The attempts whose results the driver no longer wants. */
  unwanted: number[];
  /** The attempts that are being told that other executors are idle. */
  notifiedOfIdle: number[];
  /** For `lambda-rdd clean`, which on the same machine can tell whether the run is dead. */
  driver?: ProcessId;
}

export function controlUrl(runUrl: string): string {
  return `${runUrl}/control`;
}

export async function packParcel(
  value: unknown,
  to: { json: boolean; store: Store; overflowUrl: string; admits?(sizeBytes: number): boolean },
): Promise<Parcel> {
  const bytes = encodeValue(value);
  if (bytes.length > MAX_INLINE_BYTES || to.admits?.(bytes.length) === false) {
    await to.store.put(to.overflowUrl, bytes);
    return { url: to.overflowUrl };
  }
  return to.json ? forJson({ bytes }) : { bytes };
}

export function forJson(parcel: Parcel): Parcel {
  return 'bytes' in parcel ? { base64: asBuffer(parcel.bytes).toString('base64') } : parcel;
}

export async function unpackParcel(payload: Parcel, store: Store): Promise<unknown> {
  if ('url' in payload) return decodeValue(await store.get(payload.url));
  return decodeValue('bytes' in payload ? payload.bytes : Buffer.from(payload.base64, 'base64'));
}
