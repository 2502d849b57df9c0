import { totalmem } from 'node:os';
import { isRecord } from '../core/formats/record-fields.js';
import { GIB, KIB, MIB, THRESHOLDS, type Thresholds } from '../core/sizes.js';
import type { Backend } from './backends/backend.js';
import { CAPABILITIES, type Capabilities } from './backends/capabilities.js';
import { BOOLEAN, checkOptions, invalid, oneOf, type Rule, wholeNumber } from './check-options.js';
import { localRecordsDir, RECORD_NAME } from './resume/layout.js';

/** What things cost, in dollars. The defaults are those of us-east-1. */
export interface Prices {
  /** A GB-second of Lambda. By default, the price for the function's architecture. */
  gbSecond?: number;
  /** One invocation. */
  invocation?: number;
  /** One GET or HEAD request. */
  s3Read?: number;
  /** One PUT, POST, COPY or LIST request. */
  s3Write?: number;
}

/** The options of a `Context`. Region, credentials and endpoint come from the AWS SDK's usual chain. */
export interface ContextOptions {
  /** Where tasks run. Default: `LAMBDA_RDD_BACKEND`, or `'local'`. */
  backend?: 'local' | 'lambda';
  /** The name or ARN of the deployed executor. Default: `LAMBDA_RDD_FUNCTION`, or `'lambda-rdd-dev-executor'`. */
  functionName?: string;
  /** The most tasks that run at once. Default: the number of cores locally, 200 on Lambda. */
  concurrency?: number;
  /** The memory of each local executor, which bounds its heap. Default: 2,048, or less on a small machine. */
  memoryMb?: number;
  /** How many times a task is tried before its job fails. Default: 4. */
  maxAttempts?: number;
  /** Variables for the executors' `process.env`: names to copy from the driver's, or names with values. */
  env?: readonly string[] | Readonly<Record<string, string | undefined>>;
  /** The budget of each job, in dollars. A job is stopped before it would pass it. Default: none. */
  maxCost?: number;
  /** Replaces the prices from which costs are worked out. */
  prices?: Prices;
  /** Whether to show progress on stderr. Default: true. */
  progress?: boolean;
  /** Packages that are not bundled, because the executor has them already, as from a Lambda layer. */
  external?: readonly string[];
  /**
   * Files that tasks read, and that are not sent by themselves: paths, folders or globs, from the working folder. A
   * package's folder brings its dependencies.
   */
  files?: readonly string[];
  /** The names of requester-pays buckets that jobs may use. AWS bills you for those requests, and their traffic. */
  requesterPays?: readonly string[];
  /** The most that an action may bring to the driver. Default: 1 GiB. */
  maxResultBytes?: number;
  /** How long one attempt may take. Default: 15 minutes locally, the function's timeout on Lambda. */
  taskTimeoutMs?: number;
  /** How long Lambda may refuse every invocation before the job fails. Default: 2 minutes. */
  throttleTimeoutMs?: number;
  /** How long a straggler runs, at least, before it gets a second copy. Default: 5 s on Lambda, `Infinity` locally. */
  speculateAfterMs?: number;
  /**
   * Keeps finished work under this name until the script ends well, and goes on from what an earlier run of that name has
   * kept. Default: `LAMBDA_RDD_RESUME`, or nothing is kept.
   */
  resume?: string;
}

/** The options, checked and with their defaults. */
export interface Settings extends Required<Omit<ContextOptions, 'env' | 'taskTimeoutMs' | 'resume'>> {
  env: Record<string, string>;
  taskTimeoutMs: number | undefined;
  resume: { name: string; localDir: string } | undefined;
  thresholds: Thresholds;
  /** What executors must be told of them. */
  changedThresholds: Partial<Thresholds>;
  capabilities: Capabilities;
  /** Takes the place of the back end, in the tests of the scheduler. */
  standIn: Backend | undefined;
}

/** The option with which this project's tests change the thresholds. It is no part of the API. */
const THRESHOLDS_OPTION = Symbol.for('lambda-rdd.thresholds');
const STAND_IN_OPTION = Symbol.for('lambda-rdd.backend');

const MAX_ENV_BYTES = 256 * KIB;

/** What the executor's own S3 client would read once, and keep. */
const CLIENT_SETTINGS =
  /^AWS_(ACCESS_KEY_ID|SECRET_ACCESS_KEY|SESSION_TOKEN|PROFILE|(CONFIG|SHARED_CREDENTIALS)_FILE|ENDPOINT_URL(_S3)?)$/;

const isName = (value: unknown) => typeof value === 'string' && value !== '';
const isNames = (value: unknown) => Array.isArray(value) && value.every(isName);
const positive = (unit: string): Rule => ({
  expected: `a number of ${unit} above 0`,
  accepts: value => typeof value === 'number' && value > 0,
});

const PRICE_NAMES = ['gbSecond', 'invocation', 's3Read', 's3Write'];

const RULES: Record<keyof ContextOptions, Rule> = {
  backend: oneOf('local', 'lambda'),
  functionName: { expected: "a function's name or ARN", accepts: isName },
  concurrency: wholeNumber(1),
  memoryMb: wholeNumber(128),
  maxAttempts: wholeNumber(1),
  env: {
    expected: 'an array of names or an object of strings',
    accepts: value => isNames(value) || isRecord(value),
    isSecret: true,
  },
  maxCost: positive('dollars'),
  prices: {
    expected: `an object with dollars for any of ${PRICE_NAMES.join(', ')}`,
    accepts: value =>
      isRecord(value) &&
      Object.entries(value).every(
        ([name, price]) => PRICE_NAMES.includes(name) && Number.isFinite(price) && (price as number) >= 0,
      ),
  },
  progress: BOOLEAN,
  external: { expected: 'an array of package names', accepts: isNames },
  files: { expected: 'an array of paths or globs', accepts: isNames },
  requesterPays: {
    expected: "an array of bucket names, such as ['my-bucket']",
    accepts: value => Array.isArray(value) && value.every(name => typeof name === 'string' && /^[\w.-]+$/.test(name)),
  },
  maxResultBytes: positive('bytes'),
  taskTimeoutMs: positive('milliseconds'),
  throttleTimeoutMs: positive('milliseconds'),
  speculateAfterMs: positive('milliseconds'),
  resume: RECORD_NAME,
};

export function resolveOptions(options: ContextOptions = {}): Settings {
  checkOptions('Context', options, RULES);
  const backend = options.backend ?? backendFromEnvironment();
  const capabilities = CAPABILITIES[backend];
  const concurrency = options.concurrency ?? capabilities.defaultConcurrency();
  const resume = options.resume ?? resumeFromEnvironment();
  const changedThresholds: Partial<Thresholds> = Reflect.get(options, THRESHOLDS_OPTION) ?? {};
  return {
    backend,
    capabilities,
    standIn: Reflect.get(options, STAND_IN_OPTION),
    functionName: options.functionName ?? (process.env.LAMBDA_RDD_FUNCTION || 'lambda-rdd-dev-executor'),
    concurrency,
    memoryMb: options.memoryMb ?? defaultMemoryMb(concurrency),
    maxAttempts: options.maxAttempts ?? 4,
    env: resolveEnv(options.env ?? []),
    maxCost: options.maxCost ?? Infinity,
    prices: { ...options.prices },
    progress: options.progress ?? true,
    external: [...(options.external ?? [])],
    files: [...(options.files ?? [])],
    requesterPays: [...(options.requesterPays ?? [])],
    maxResultBytes: options.maxResultBytes ?? GIB,
    taskTimeoutMs: options.taskTimeoutMs,
    throttleTimeoutMs: options.throttleTimeoutMs ?? 120_000,
    speculateAfterMs: options.speculateAfterMs ?? capabilities.defaultSpeculateAfterMs,
    resume: resume === undefined ? undefined : { name: resume, localDir: localRecordsDir() },
    thresholds: { ...THRESHOLDS, ...changedThresholds },
    changedThresholds,
  };
}

function backendFromEnvironment(): Settings['backend'] {
  const name = process.env.LAMBDA_RDD_BACKEND || 'local';
  if (name === 'local' || name === 'lambda') return name;
  throw invalid(`LAMBDA_RDD_BACKEND must be ${RULES.backend.expected}, not '${name}'.`);
}

let resumingContexts = 0;

/** A script may make several contexts, and each needs a record of its own. */
function resumeFromEnvironment(): string | undefined {
  const name = process.env.LAMBDA_RDD_RESUME;
  if (!name) return undefined;
  if (!RECORD_NAME.accepts(name)) throw invalid(`LAMBDA_RDD_RESUME must be ${RECORD_NAME.expected}, not '${name}'.`);
  return ++resumingContexts === 1 ? name : `${name.slice(0, 70)}.${resumingContexts}`;
}

function defaultMemoryMb(concurrency: number): number {
  const machineBytes = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  return Math.max(512, Math.min(2048, Math.floor((0.75 * machineBytes) / MIB / concurrency)));
}

function resolveEnv(env: NonNullable<ContextOptions['env']>): Record<string, string> {
  const entries: [string, unknown][] = Array.isArray(env)
    ? env.map(name => [name, process.env[name]])
    : Object.entries(env);
  for (const [name, value] of entries) {
    if (!/^[^=\0]+$/.test(name)) {
      throw invalid(`The option env takes names, as in ['TOKEN'], or names with values, as in { TOKEN: '…' }.`);
    }
    if (CLIENT_SETTINGS.test(name)) {
      throw invalid(
        `The option env can't set ${name}: the executor would keep it for other drivers' tasks. ` +
          'Pass the value under another name, or set it in the deployment.',
      );
    }
    if (value === undefined) throw invalid(`The option env names ${name}, which is not set. Set it, or leave it out.`);
    if (typeof value !== 'string' || value.includes('\0')) {
      throw invalid(`The value of ${name} in the option env must be a string, with no NUL character.`);
    }
  }
  const resolved = Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1))) as Record<string, string>;
  if (Buffer.byteLength(JSON.stringify(resolved)) > MAX_ENV_BYTES) {
    throw invalid(
      'The option env may hold 256 KiB at most, since it rides in every task. Use sc.broadcast() for data.',
    );
  }
  return resolved;
}
