import { mkdirSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ErrorData } from '../../core/protocol/task.js';

const FOLDER_PREFIX = 'lambda-rdd-executor-';

/**
 * The container's share of the temporary disk. `os.tmpdir()` becomes a folder of its own, so that it can clear up
 * after a task without touching what other processes keep there.
 */
export class Disk {
  readonly root = join(realpathSync(tmpdir()), `${FOLDER_PREFIX}${process.pid}`);
  readonly #temp = join(this.root, 'tmp');
  readonly sentFilesDir = join(this.root, 'files');
  #kept = new Set<string>();
  #scratch: string | undefined;
  #scratchCount = 0;

  constructor() {
    removeDeadContainers(tmpdir());
    mkdirSync(this.#temp, { recursive: true, mode: 0o700 });
    process.env[process.platform === 'win32' ? 'TEMP' : 'TMPDIR'] = this.#temp;
    // Lambda starts in a read-only folder, where a relative path that works locally would fail.
    process.chdir(this.#temp);
  }

  /** A folder that lasts until the task ends. */
  scratchDir(): string {
    if (!this.#scratch) {
      this.#scratch = join(this.root, `scratch-${this.#scratchCount++}`);
      mkdirSync(this.#scratch, { recursive: true });
    }
    return this.#scratch;
  }

  keepFilesSoFar(): void {
    this.#kept = new Set(namesIn(this.#temp));
  }

  /** The files of a task that ended well stay, since a module may need them. */
  endTask({ clear }: { clear: boolean }): void {
    if (this.#scratch) remove(this.#scratch);
    this.#scratch = undefined;
    if (!clear) this.keepFilesSoFar();
    else for (const name of namesIn(this.#temp)) if (!this.#kept.has(name)) remove(join(this.#temp, name));
  }

  /** Whether a fresh container might not have this error: earlier tasks filled the disk, or a module's file is gone. */
  isToBlameFor({ message }: ErrorData): boolean {
    if (message.includes('ENOSPC')) return this.#kept.size > 0;
    return message.includes('ENOENT') && message.includes(this.#temp);
  }
}

/** Lambda keeps /tmp when a process crashes or times out, and the next one may even have the same id. */
function removeDeadContainers(folder: string): void {
  for (const name of namesIn(folder)) {
    const pid = name.startsWith(FOLDER_PREFIX) ? Number(name.slice(FOLDER_PREFIX.length)) : 0;
    if (pid > 0 && (pid === process.pid || !isRunning(pid))) remove(join(folder, name));
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

function remove(path: string): void {
  try {
    rmSync(path, { recursive: true, force: true });
  } catch {
    // What can't be removed is no reason to fail a task.
  }
}
