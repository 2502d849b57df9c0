import { type ChildProcess, spawn } from 'node:child_process';
import type { Socket } from 'node:net';

// Each line lists the executors' process groups. The input ends when the driver does, however it does.
const SCRIPT =
  'while read -r line; do groups=$line; done; for id in $groups; do kill -s KILL -- -$id; done; rm -rf -- "$1"';

/**
 * A shell that ends the executors and deletes their folder if the driver is killed. An executor can't do that
 * itself, since a busy task keeps it from noticing. Windows ends a process's children on its own.
 */
export class Janitor {
  readonly #shell: ChildProcess | undefined;

  constructor(folder: string) {
    if (process.platform === 'win32') return;
    this.#shell = spawn('/bin/sh', ['-c', SCRIPT, 'lambda-rdd-janitor', folder], {
      cwd: '/',
      detached: true,
      env: { PATH: process.env.PATH },
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    // Without a shell, executors still exit when they next find the driver gone.
    this.#shell.on('error', () => {}).unref();
    (this.#shell.stdin as Socket | null)?.on('error', () => {}).unref();
  }

  watch(processGroupIds: number[]): void {
    this.#shell?.stdin?.write(`${processGroupIds.join(' ')}\n`);
  }

  dismiss(): void {
    this.#shell?.kill('SIGKILL');
  }
}
