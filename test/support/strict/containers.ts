// Runs a packaged function as Lambda would: under AWS's runtime client, frozen between invocations, and killed when it
// passes its time or its memory. Linux only.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { unzipSync } from 'fflate';
import { functionError, jsonReply } from '../proxy/replies.js';
import { installRuntimeClient } from './runtime-client.js';

const MEMORY_CHECK_MS = 10;

export class Containers {
  readonly #all = new Set();
  readonly #idle = [];
  readonly #spec;

  /** `configuration` is what `GetFunctionConfiguration` gives. A change to it shows in new containers. */
  constructor({ zipPath, dir, nodePath, configuration, env }) {
    const taskRoot = join(dir, 'task');
    for (const [name, bytes] of Object.entries(unzipSync(readFileSync(zipPath)))) {
      mkdirSync(dirname(join(taskRoot, name)), { recursive: true });
      writeFileSync(join(taskRoot, name), bytes);
    }
    this.#spec = { taskRoot, dir, nodePath, configuration, env, client: installRuntimeClient() };
  }

  async invoke(payload) {
    const container = this.#idle.pop() ?? new Container(this.#spec);
    this.#all.add(container);
    const reply = await container.invoke(payload);
    if (container.isAlive) this.#idle.push(container);
    else this.#all.delete(container);
    return reply;
  }

  endAll() {
    for (const container of this.#all) container.signal('SIGKILL');
    this.#all.clear();
    this.#idle.length = 0;
  }
}

class Container {
  isAlive = true;
  readonly #configuration;
  readonly #child;
  readonly #lines;
  readonly #exit;
  #isCold = true;

  constructor({ taskRoot, dir, nodePath, configuration, env, client }) {
    const { FunctionName, Handler, MemorySize, Runtime, Environment } = configuration;
    const youngMb = Math.floor(MemorySize / 10);
    const flags = [
      '--expose-gc',
      `--max-semi-space-size=${Math.floor(youngMb / 6)}`,
      `--max-old-space-size=${MemorySize - youngMb}`,
      '--no-experimental-require-module',
      '--no-experimental-detect-module',
    ];
    this.#configuration = configuration;
    this.#child = spawn(nodePath, [...flags, client], {
      cwd: taskRoot,
      detached: true,
      stdio: ['ignore', 'ignore', 'ignore', 'pipe', 'pipe'],
      env: {
        PATH: `${dirname(nodePath)}:/usr/bin:/bin`,
        LANG: 'en_US.UTF-8',
        TZ: ':UTC',
        TMPDIR: mkdtempSync(join(dir, 'tmp-')),
        _HANDLER: Handler,
        LAMBDA_TASK_ROOT: taskRoot,
        // Only to report a handler that can't be loaded, which then shows as a crash.
        AWS_LAMBDA_RUNTIME_API: '127.0.0.1:0',
        AWS_EXECUTION_ENV: `AWS_Lambda_${Runtime}`,
        AWS_LAMBDA_FUNCTION_NAME: FunctionName,
        AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
        AWS_LAMBDA_FUNCTION_MEMORY_SIZE: String(MemorySize),
        AWS_LAMBDA_LOG_GROUP_NAME: `/aws/lambda/${FunctionName}`,
        AWS_LAMBDA_LOG_STREAM_NAME: randomUUID(),
        ...env,
        ...Environment.Variables,
      },
    });
    this.#child.stdio[3].on('error', () => {});
    this.#lines = createInterface({ input: this.#child.stdio[4] })[Symbol.asyncIterator]();
    this.#exit = once(this.#child, 'exit');
  }

  async invoke(payload) {
    const { FunctionArn, MemorySize, Timeout } = this.#configuration;
    let verdict: ReturnType<typeof functionError> | undefined;
    const kill = (errorType, errorMessage) => {
      verdict ??= functionError(errorType, errorMessage);
      this.signal('SIGKILL');
    };
    const checkMemory = () => {
      if (this.#peakMb() > MemorySize) kill('Runtime.OutOfMemory', 'Runtime exited with error: signal: killed');
    };
    const timers = [
      setInterval(checkMemory, MEMORY_CHECK_MS),
      setTimeout(kill, Timeout * 1000, 'Sandbox.Timedout', `Task timed out after ${Timeout}.00 seconds`),
    ];
    if (this.#isCold) await this.#lines.next();
    this.#isCold = false;
    const headers = {
      'lambda-runtime-aws-request-id': randomUUID(),
      'lambda-runtime-invoked-function-arn': FunctionArn,
      'lambda-runtime-deadline-ms': Date.now() + Timeout * 1000,
    };
    this.signal('SIGCONT');
    this.#child.stdio[3].write(`${JSON.stringify({ bodyJson: String(payload), headers })}\n`);
    const { value: answer = '' } = await this.#lines.next();
    this.isAlive = (await this.#lines.next()).value === 'next ';
    checkMemory();
    for (const timer of timers) clearTimeout(timer);
    this.isAlive &&= !verdict;
    this.signal(this.isAlive ? 'SIGSTOP' : 'SIGKILL');
    const [, kind, body] = /^(done|error) (.*)$/s.exec(answer) ?? [];
    if (verdict) return verdict;
    if (kind) return jsonReply(JSON.parse(body), 200, kind === 'error' ? { 'x-amz-function-error': 'Unhandled' } : {});
    const [status, signal] = await this.#exit;
    const how = signal ? `signal: ${signal === 'SIGABRT' ? 'aborted' : 'killed'}` : `exit status ${status}`;
    return functionError('Runtime.ExitError', `Runtime exited with error: ${how}`);
  }

  signal(name) {
    try {
      process.kill(-this.#child.pid, name);
    } catch {
      // It has ended.
    }
  }

  /** The kernel's own record, so that a peak between two checks counts too. */
  #peakMb() {
    try {
      return /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${this.#child.pid}/status`, 'utf8'))[1] / 1024;
    } catch {
      return 0;
    }
  }
}
