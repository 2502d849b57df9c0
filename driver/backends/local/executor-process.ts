import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { type ConsoleText, type Invocation, type Reply, STOP_GRACE_MS } from '../../../core/protocol/invocation.js';
import type { FromExecutor, ToExecutor } from '../../../core/protocol/local.js';
import { KIB } from '../../../core/sizes.js';
import { type AttemptReport, CANCELLED, type Mishap, outOfTime } from '../backend.js';
import { launchExecutor } from './launch.js';

const MAX_RAW_OUTPUT_LENGTH = 16 * KIB;
const LAST_WORDS_MS = 200;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

interface Running {
  print(output: ConsoleText): void;
  resolve(answer: Reply | AttemptReport): void;
  deadline: NodeJS.Timeout;
  grace?: NodeJS.Timeout;
}

/** One local container: a child process that runs one task at a time. While idle, it keeps no script from exiting. */
export class ExecutorProcess {
  /** Resolves when the process is gone. */
  readonly exited: Promise<void>;
  readonly #child: ChildProcess;
  readonly #memoryMb: number;
  #running: Running | undefined;
  #alive = true;
  #retiring = false;
  #killedFor: Mishap | undefined;
  /** The end of what went past `console` to the file descriptors: from V8, native code or a child process. */
  readonly #raw = { stdout: '', stderr: '' };

  constructor(folder: string, memoryMb: number) {
    this.#memoryMb = memoryMb;
    const child = launchExecutor(folder, memoryMb);
    this.#child = child;
    for (const stream of ['stdout', 'stderr'] as const) {
      (child[stream] as Socket | null)
        ?.unref()
        .setEncoding('utf8')
        .on('data', (text: string) => {
          this.#raw[stream] = (this.#raw[stream] + text).slice(-MAX_RAW_OUTPUT_LENGTH);
        });
    }
    child.on('message', (message: FromExecutor) => this.#receive(message));
    child.unref();
    child.channel?.unref();
    this.exited = this.#death().then(how => this.#finish({ end: this.#killedFor ?? this.#diagnose(how) }));
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  get alive(): boolean {
    return this.#alive;
  }

  get idle(): boolean {
    return this.#alive && !this.#running;
  }

  invoke(invocation: Invocation, timeoutMs: number, print: Running['print']): Promise<Reply | AttemptReport> {
    return new Promise(resolve => {
      // This timer is also what keeps the driver alive while the task runs.
      const deadline = setTimeout(() => this.kill(outOfTime(timeoutMs)), Math.min(timeoutMs, LONGEST_TIMER_MS));
      this.#running = { print, resolve, deadline };
      this.#send({ kind: 'invoke', invocation });
    });
  }

  /** A task that heeds this leaves the container warm. */
  cancel(): void {
    if (!this.#running || this.#running.grace) return;
    this.#running.grace = setTimeout(() => this.kill(), STOP_GRACE_MS);
    this.#send({ kind: 'cancel' });
  }

  notifyIdle(): void {
    if (this.#running) this.#send({ kind: 'notifyIdle' });
  }

  /** Ends the process as soon as it is idle. */
  retire(): Promise<void> {
    this.#retiring = true;
    if (this.#running) this.cancel();
    else this.kill();
    return this.exited;
  }

  kill(reason = CANCELLED): void {
    if (!this.#alive) return;
    this.#killedFor = reason;
    this.#child.ref();
    this.#endProcessGroup();
  }

  #endProcessGroup(): void {
    this.#alive = false;
    try {
      if (process.platform === 'win32') this.#child.kill('SIGKILL');
      else if (this.pid) process.kill(-this.pid, 'SIGKILL');
    } catch {
      // Nothing was left of it.
    }
  }

  /** If the process is gone, its exit tells why. */
  #send(message: ToExecutor): void {
    this.#child.send?.(message, () => {});
  }

  #receive(message: FromExecutor): void {
    if (message.kind === 'output') {
      this.#running?.print(message.output);
      return;
    }
    if (message.reply.retired || this.#retiring) this.kill();
    this.#finish(message.reply);
  }

  #finish(answer: Reply | AttemptReport): void {
    const running = this.#running;
    if (!running) return;
    this.#running = undefined;
    clearTimeout(running.deadline);
    clearTimeout(running.grace);
    for (const stream of ['stdout', 'stderr'] as const) {
      if (this.#raw[stream]) running.print({ stream, text: this.#raw[stream] });
      this.#raw[stream] = '';
    }
    running.resolve(answer);
  }

  #death(): Promise<string> {
    return new Promise(resolve => {
      this.#child.on('error', error => {
        this.#alive = false;
        resolve(`could not start: ${error.message}`);
      });
      this.#child.once('exit', (code, signal) => {
        if (this.#alive) this.#endProcessGroup();
        const how = signal ? `was ended by ${signal}` : `exited with status ${code}`;
        if (this.#killedFor) return resolve(how);
        // Its last words may still be in the pipe, which something that it started may hold open.
        const timer = setTimeout(resolve, LAST_WORDS_MS, how);
        this.#child.once('close', () => {
          clearTimeout(timer);
          resolve(how);
        });
      });
    });
  }

  #diagnose(how: string): Mishap {
    if (!/JavaScript heap out of memory|Fatal (JavaScript|process) (out of memory|OOM)/.test(this.#raw.stderr)) {
      const advice = how.endsWith('SIGKILL')
        ? 'If the machine ran out of memory, lower the option concurrency.'
        : undefined;
      return { kind: 'lost', message: `The executor ${how}`, advice };
    }
    this.#raw.stderr = '';
    return {
      kind: 'out-of-memory',
      message: `The executor ran out of memory (${this.#memoryMb} MB)`,
      advice: 'raise the option memoryMb',
    };
  }
}
