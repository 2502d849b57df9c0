import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { constants, devNull, tmpdir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const START_TIMEOUT_MS = 180_000;
const STOP_TIMEOUT_MS = 3_000;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Keeps an SDK from looking for settings and credentials. */
const BARE_SDK = {
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
};

/** A stand-in for AWS that runs on loopback, and keeps its state in memory. */
export interface Emulator {
  readonly endpoint: string;
  /** Points the AWS SDK at the emulator, with dummy credentials. */
  readonly env: Record<string, string>;
  readonly logPath: string;
  /** Settles when the emulator has ended, for whatever reason. */
  readonly ended: Promise<unknown>;
  /** Ends it and its executors. That also happens when this process exits. */
  stop(): Promise<void>;
}

export interface EmulatorOptions {
  /** A free one by default. */
  port?: number;
  /** The Node that runs executors; this one by default. */
  nodePath?: string;
  /** More variables for the emulator. MiniStack's executors inherit them. */
  env?: Record<string, string>;
}

export interface Launch {
  name: string;
  python: string;
  args: string[];
  env(port: number, workDir: string): Record<string, string>;
  healthPath: string;
}

export async function launch(spec: Launch, options: EmulatorOptions): Promise<Emulator> {
  const port = await freePort(options.port);
  const endpoint = `http://127.0.0.1:${port}`;
  const workDir = mkdtempSync(join(tmpdir(), `lambda-rdd-${spec.name}-`));
  const logPath = resolve('.cache', 'logs', `${spec.name}-${port}.log`);
  mkdirSync(dirname(logPath), { recursive: true });
  const log = openSync(logPath, 'w');
  const child = spawn(spec.python, spec.args, {
    cwd: workDir,
    // A process group of its own, so that its executors end with it.
    detached: true,
    stdio: ['ignore', log, log],
    // Bare, so that no real credentials reach it.
    env: {
      PATH: [dirname(options.nodePath ?? process.execPath), '/usr/bin', '/bin'].join(delimiter),
      HOME: workDir,
      TMPDIR: workDir,
      LANG: 'C.UTF-8',
      ...BARE_SDK,
      // Both emulators tidy up containers if they find Docker.
      DOCKER_HOST: `unix://${join(workDir, 'no-docker')}`,
      ...spec.env(port, workDir),
      ...options.env,
    },
  });
  closeSync(log);
  await once(child, 'spawn');
  const ended = once(child, 'exit');

  const signalGroup = (signal: NodeJS.Signals) => {
    try {
      process.kill(-(child.pid as number), signal);
    } catch {
      // It has already ended.
    }
  };
  const destroy = () => {
    signalGroup('SIGKILL');
    rmSync(workDir, { recursive: true, force: true, maxRetries: 5 });
  };
  const exit = (signal: NodeJS.Signals) => process.exit(128 + constants.signals[signal]);
  process.once('exit', destroy);
  for (const signal of SIGNALS) process.once(signal, exit);
  const stop = async () => {
    signalGroup('SIGTERM');
    await Promise.race([ended, sleep(STOP_TIMEOUT_MS, undefined, { ref: false })]);
    destroy();
    process.off('exit', destroy);
    for (const signal of SIGNALS) process.off(signal, exit);
  };

  const deadlineMs = Date.now() + START_TIMEOUT_MS;
  while (!(await isHealthy(endpoint + spec.healthPath))) {
    if (child.exitCode !== null || child.signalCode !== null || Date.now() > deadlineMs) {
      await stop();
      throw new Error(
        `${spec.name} did not start. The end of ${logPath}:\n${readFileSync(logPath, 'utf8').slice(-3000)}`,
      );
    }
    await sleep(250);
  }
  return { endpoint, env: clientVariables(endpoint), logPath, ended, stop };
}

/** This process's variables, less any that could lead an AWS client elsewhere, plus `variables`. */
export function isolatedEnv(variables: Record<string, string>): NodeJS.ProcessEnv {
  const kept = Object.entries(process.env).filter(([name]) => !/^(AWS_|(https?_)?proxy$)/i.test(name));
  return { ...Object.fromEntries(kept), ...BARE_SDK, ...variables };
}

export function clientVariables(endpoint: string): Record<string, string> {
  return {
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
}

/** Fails if a wanted port is taken, since its server would pass for the emulator. */
export async function freePort(wanted = 0): Promise<number> {
  const server = createServer().listen(wanted, '127.0.0.1');
  await once(server, 'listening').catch(cause => {
    throw new Error(`Port ${wanted} is not free. Stop what uses it, or choose another with --port.`, { cause });
  });
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

async function isHealthy(url: string): Promise<boolean> {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(30_000) });
    await response.arrayBuffer();
    return response.ok;
  } catch {
    return false;
  }
}
