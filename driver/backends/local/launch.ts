import { type ChildProcess, spawn } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

/** Starts an executor's process in `folder`, as much like a Lambda container as a process can be. */
export function launchExecutor(folder: string, memoryMb: number): ChildProcess {
  mkdirSync(folder, { recursive: true });
  return spawn(process.execPath, [...nodeFlags(memoryMb), join(__dirname, 'executor', 'local-runtime.mjs')], {
    cwd: folder,
    env: bareEnvironment(folder),
    // A process group of its own, so that Ctrl-C reaches the driver alone, and what a task starts can be ended with it.
    detached: process.platform !== 'win32',
    serialization: 'advanced',
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    windowsHide: true,
  });
}

/** Lambda gives a tenth of the memory to new objects and the rest to old ones. */
function nodeFlags(memoryMb: number): string[] {
  const youngMb = Math.floor(memoryMb / 10);
  return [
    '--expose-gc',
    `--max-semi-space-size=${Math.floor(youngMb / 6)}`,
    `--max-old-space-size=${memoryMb - youngMb}`,
    '--no-experimental-require-module',
    '--no-experimental-detect-module',
  ];
}

function bareEnvironment(folder: string): NodeJS.ProcessEnv {
  const { PATH, AWS_CONFIG_FILE, AWS_SHARED_CREDENTIALS_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => /^AWS_|^(https|no)_proxy$/i.test(name))),
    // The executor has another working folder and no HOME, but must find the driver's AWS profile.
    AWS_CONFIG_FILE: resolve(AWS_CONFIG_FILE || join(homedir(), '.aws', 'config')),
    AWS_SHARED_CREDENTIALS_FILE: resolve(AWS_SHARED_CREDENTIALS_FILE || join(homedir(), '.aws', 'credentials')),
    NODE_EXTRA_CA_CERTS: NODE_EXTRA_CA_CERTS && resolve(NODE_EXTRA_CA_CERTS),
    PATH,
    LANG: 'en_US.UTF-8',
    TZ: 'UTC',
    TMPDIR: folder,
    TEMP: folder,
  };
}
