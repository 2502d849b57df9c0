import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { LambdaRddError } from '../../../core/errors.js';
import { ownPlatform } from '../../../core/platform.js';
import type { ConsoleText } from '../../../core/protocol/invocation.js';
import { GIB } from '../../../core/sizes.js';
import type { Store } from '../../../core/store/store.js';
import type { Settings } from '../../options.js';
import {
  type Attempt,
  type Backend,
  CANCELLED,
  type Folders,
  foldersUnder,
  type OpenBackend,
  type TaskOrder,
} from '../backend.js';
import { Courier } from '../courier.js';
import { ExecutorProcess } from './executor-process.js';
import { Janitor } from './janitor.js';

/** The same as Lambda's longest. */
const DEFAULT_TIMEOUT_MS = 900_000;
/** The same as with Lambda's largest disk. */
const MAX_FILE_BYTES = 5 * GIB;
const EVERYTHING = { recursive: true, force: true, maxRetries: 3 };

/** Runs tasks in child processes, over a store in a temporary folder. */
export class LocalBackend implements Backend {
  readonly #settings: Settings;
  readonly #root = makeRoot();
  readonly #folders: Folders = foldersUnder(this.#root, basename(this.#root));
  readonly #courier: Courier;
  /** By seat. A dead one stays until its seat is needed. */
  readonly #seats: ExecutorProcess[] = [];
  readonly #processes = new Set<ExecutorProcess>();
  #janitor: Janitor | undefined;
  #launched = 0;
  #halted = false;

  constructor(settings: Settings, store: Store) {
    this.#settings = settings;
    const { memoryMb, env, requesterPays, taskTimeoutMs = DEFAULT_TIMEOUT_MS } = settings;
    const timeoutMs = { driver: taskTimeoutMs };
    this.#courier = new Courier({
      store,
      runUrl: this.#folders.runUrl,
      memoryMb,
      timeoutMs,
      env,
      requesterPays,
    });
  }

  prepare(tasks: number): void {
    const wanted = Math.min(tasks, this.#settings.concurrency);
    while (this.#seats.length < wanted && !this.#halted) this.#launch(this.#seats.length);
  }

  async open(): Promise<OpenBackend> {
    const { codeUrl } = this.#folders;
    const destination = { codeUrl, isRemote: false, platforms: [ownPlatform()], maxFileBytes: MAX_FILE_BYTES };
    return { folders: this.#folders, destination };
  }

  start(task: TaskOrder, print: (output: ConsoleText) => void): Attempt {
    let executor: ExecutorProcess | undefined;
    let cancelled = false;
    const report = this.#courier.deliver(task, print, async (invocation, printEarly) => {
      if (cancelled || this.#halted) return { end: CANCELLED };
      executor = this.#executorFor(task.work.partitions[0]?.partitionId ?? 0);
      const answer = await executor.invoke(invocation, invocation.timeoutMs.driver as number, printEarly);
      executor = undefined;
      return answer;
    });
    const cancel = () => {
      cancelled = true;
      executor?.cancel();
    };
    return { report, cancel, notifyIdle: () => executor?.notifyIdle() };
  }

  async halt(): Promise<void> {
    this.#halted = true;
    // Running tasks have been told to stop, and get their moment to dispose of what they hold.
    await Promise.all([...this.#processes].map(executor => executor.retire()));
  }

  async cleanUp(): Promise<void> {
    await rm(this.#root, EVERYTHING);
    this.#janitor?.dismiss();
  }

  cleanUpNow(): void {
    for (const executor of this.#processes) executor.kill();
    rmSync(this.#root, EVERYTHING);
  }

  /** A partition goes to the same executor as before when it can, since that one may have it cached. */
  #executorFor(partitionId: number): ExecutorProcess {
    const usual = this.#seats[partitionId % this.#seats.length];
    const idle = usual?.idle ? usual : this.#seats.find(executor => executor.idle);
    if (idle) return idle;
    const vacant = this.#seats.findIndex(executor => !executor.alive);
    return this.#launch(vacant < 0 ? this.#seats.length : vacant);
  }

  #launch(seat: number): ExecutorProcess {
    const folder = join(this.#root, 'executors', String(this.#launched++));
    const executor = new ExecutorProcess(folder, this.#settings.memoryMb);
    this.#seats[seat] = executor;
    this.#processes.add(executor);
    this.#tellJanitor();
    executor.exited.then(() => {
      this.#processes.delete(executor);
      this.#tellJanitor();
      // If this fails, the folder goes with the root.
      if (!this.#halted) rm(folder, EVERYTHING).catch(() => {});
    });
    return executor;
  }

  #tellJanitor(): void {
    this.#janitor ??= new Janitor(this.#root);
    this.#janitor.watch([...this.#processes].flatMap(executor => executor.pid ?? []));
  }
}

function makeRoot(): string {
  try {
    return realpathSync(mkdtempSync(join(tmpdir(), 'lambda-rdd-')));
  } catch (cause) {
    const message = `Local executors need a folder in ${tmpdir()}, and none can be made there. Set TMPDIR to another.`;
    throw new LambdaRddError('CONFIGURATION', message, { cause });
  }
}
