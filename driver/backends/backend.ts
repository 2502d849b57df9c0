import type { ConsoleText, Invocation } from '../../core/protocol/invocation.js';
import type { Receipt } from '../../core/protocol/receipt.js';
import type { Notice, TaskEnd, TaskMessage, TaskMetrics } from '../../core/protocol/task.js';

/** Where a context keeps things in the store. */
export interface Folders {
  /** This context's own data, deleted when it stops. */
  runUrl: string;
  /** Code by content hash, shared between runs. */
  codeUrl: string;
  /** Uploaded input files by content hash, shared between runs. */
  inputsUrl: string;
}

/** What a back end charges, in dollars. */
export interface Tariff {
  memoryGb: number;
  gbSecond: number;
  invocation: number;
}

/** What must be known of the executors in order to send them code and files. */
export interface Destination {
  codeUrl: string;
  isRemote: boolean;
  /** As `ownPlatform()` spells them. An emulator may run the function on the driver's platform, which then is second. */
  platforms: string[];
  /** How much of an executor's disk sent files may take. */
  maxFileBytes: number;
}

export interface OpenBackend {
  folders: Folders;
  destination: Destination;
  /** What the deployment gives to callbacks. It may hold secrets. */
  variables?: string;
  /** Missing where executors are free. */
  tariff?: Tariff;
}

/**
 * Why an attempt gave no `TaskEnd`. A `throttled` one never began. `advice` is for when it keeps happening. For time and
 * memory it is only the clause that says how to get more, since the rest depends on the task.
 */
export interface Mishap {
  kind: 'throttled' | 'lost' | 'out-of-memory' | 'out-of-time' | 'cancelled';
  message: string;
  advice?: string;
  memoryBytes?: number;
  /** The call itself failed, as all do during an outage. */
  isCallFailure?: boolean;
  /** Why its executor could not cut it. */
  wholeBecause?: string;
}

export interface AttemptReport {
  end: TaskEnd | Mishap;
  /** Missing when the executor didn't answer. */
  metrics?: TaskMetrics;
  billedMs?: number;
  notices?: Notice[];
  receipt?: Receipt;
}

/** A task, and the folder for its output if that must outlast the run. */
export type TaskOrder = TaskMessage & Partial<Pick<Invocation, 'outUrl' | 'isRecorded'>>;

export interface Attempt {
  /** Settles in bounded time. It rejects only for what no retry can mend. */
  report: Promise<AttemptReport>;
  cancel(): void;
  /** Tells it that executors are idle. */
  notifyIdle(): void;
}

/** Runs a task somewhere. */
export interface Backend {
  /** A hint that this many tasks are about to come. */
  prepare(tasks: number): void;
  /** Called once before any task, and again only if it failed. */
  open(): Promise<OpenBackend>;
  start(task: TaskOrder, print: (output: ConsoleText) => void): Attempt;
  /** Ends every attempt as soon as it can, and resolves when no executor will write any more. */
  halt(): Promise<void>;
  /** Deletes what the run stored. Called after `halt()`. */
  cleanUp(): Promise<void>;
  /** Does what it can of both, for a process that is exiting. */
  cleanUpNow(): void;
}

export const CANCELLED: Mishap = { kind: 'cancelled', message: 'The attempt was cancelled' };

/** For an attempt that passed the option `taskTimeoutMs`. */
export function outOfTime(timeoutMs: number): Mishap {
  return {
    kind: 'out-of-time',
    message: `The task ran out of time after ${timeoutMs / 1000} s`,
    advice: 'raise the option taskTimeoutMs',
  };
}

export function foldersUnder(rootUrl: string, runId: string): Folders {
  return { runUrl: `${rootUrl}/runs/${runId}`, codeUrl: `${rootUrl}/code`, inputsUrl: `${rootUrl}/inputs` };
}
