import { accessSync, constants, existsSync, mkdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { inert, paintFor } from '../display/style.js';
import { loadScript } from './load-script.js';
import { packageFile } from './project.js';

interface RunOptions {
  backend?: string;
  function?: string;
  report?: string;
  resume?: string;
}

const LIBRARY_ERRORS = new Set(['LambdaRddError', 'NotSerializableError', 'TaskFailedError']);

/** The options reach the script's contexts as variables. */
export async function run(script: string, args: string[], options: RunOptions): Promise<void> {
  if (!statSync(script, { throwIfNoEntry: false })?.isFile()) {
    const remedy = script.startsWith('-') ? "Put the script's own options after its name" : 'Check the path';
    throw new LambdaRddError('NOT_FOUND', `There is no script ${script} in ${process.cwd()}. ${remedy}.`);
  }
  if (options.backend) process.env.LAMBDA_RDD_BACKEND = options.backend;
  if (options.function) process.env.LAMBDA_RDD_FUNCTION = options.function;
  if (options.resume) process.env.LAMBDA_RDD_RESUME = options.resume;
  if (options.report !== undefined) askForReport(resolve(options.report));
  process.on('uncaughtExceptionMonitor', explainCrash);
  for (const stream of [process.stdout, process.stderr]) stream.on('error', ignoreClosedPipe);
  await loadScript(realpathSync(script), withoutSeparator(args));
}

/** Plain Node lets `console` write into `| head` unharmed, but no longer does once a loader's thread is running. */
function ignoreClosedPipe(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EPIPE') throw error;
}

/** Commander keeps the `--` if it follows an option that it doesn't know. */
function withoutSeparator(args: string[]): string[] {
  const separators = (list: string[]) => list.filter(arg => arg === '--').length;
  const at = args.indexOf('--');
  return at >= 0 && separators(args) === separators(process.argv) ? args.toSpliced(at, 1) : args;
}

/** A bad path should show before the job has run, not after. */
function askForReport(path: string): void {
  const refuse = (why: string) => new LambdaRddError('INVALID_ARGUMENT', `The report can't go to ${path}: ${why}.`);
  // It also keeps `--report job.ts other.ts` from replacing the job.
  if (!/\.html?$/i.test(path)) throw refuse('its name must end in .html');
  try {
    mkdirSync(dirname(path), { recursive: true });
    accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
  } catch (error) {
    throw refuse((error as Error).message);
  }
  process.env.LAMBDA_RDD_REPORT = path;
}

/** Node would bury the library's message under a line of its source, its frames and its fields. */
function explainCrash(error: Error): void {
  const isHandled = process.listenerCount('uncaughtException') > 0 || process.hasUncaughtExceptionCaptureCallback();
  if (isHandled || !LIBRARY_ERRORS.has(error?.name) || /lambda-rdd/.test(process.env.DEBUG ?? '')) return;
  const paint = paintFor(process.stderr);
  const frames =
    String(error.stack)
      .replace(error.message, '')
      .match(/^\s+at .*:\d+\)?$/gm) ?? [];
  const own = frames.filter(frame => !frame.includes(packageFile('dist')) && !/[( ]node:/.test(frame));
  console.error('%s', [`${paint('red', `${error.name}:`)} ${inert(error.message)}`, ...own.map(inert)].join('\n'));
  process.exit(1);
}
