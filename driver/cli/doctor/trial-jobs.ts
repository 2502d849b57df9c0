import { createStore } from '../../../core/store/index.js';
import { DEPLOY } from '../../backends/lambda/lambda-failures.js';
import { formatDollars } from '../../display/units.js';
import type { Context, TaskEndEvent } from '../../index.js';
import { packageFile } from '../project.js';

export const MAX_DOLLARS = 0.1;
/** No check runs more jobs, so each job may spend this share of what is left. */
const MOST_JOBS = 3;
/** Kept back for the requests that no job makes, and for what a job may overshoot. */
const RESERVE_DOLLARS = 0.01;

/** What one check works with. */
export interface Trial {
  sc: Context;
  sdk: typeof import('../../index.js');
  /** Each attempt that has ended, with the time from its sending to its answer. */
  ends: (TaskEndEvent & { waitedMs: number })[];
  warnings: string[];
  /** Has a folder deleted when the check ends, however it ends. */
  scratch(url: string): string;
}

/** Gives each check that runs jobs a context of its own, and keeps them all to one budget. */
export class TrialJobs {
  dollars = 0;
  /** Settles once the last check has cleaned up. */
  idle: Promise<unknown> = Promise.resolve();
  /** How much longer than its task each first invocation of a container took. */
  readonly coldStartsMs: number[] = [];

  constructor(private readonly functionName: string) {}

  run<T>(concurrency: number, work: (trial: Trial) => Promise<T>): Promise<T> {
    const running = this.#run(concurrency, work);
    this.idle = running.catch(() => {});
    return running;
  }

  async #run<T>(concurrency: number, work: (trial: Trial) => Promise<T>): Promise<T> {
    const maxCost = (MAX_DOLLARS - RESERVE_DOLLARS - this.dollars) / MOST_JOBS;
    if (maxCost <= 0) throw overBudget();
    // The built SDK, as a script would load it, and not a second copy inside this command.
    const sdk: Trial['sdk'] = require(packageFile('dist/index.cjs'));
    const { functionName } = this;
    const options = { functionName, concurrency, maxCost, progress: false, maxAttempts: 2, speculateAfterMs: Infinity };
    const sc = new sdk.Context({ backend: 'lambda', ...options });
    const folders: string[] = [];
    const trial: Trial = { sc, sdk, ends: [], warnings: [], scratch: url => folders[folders.push(url) - 1] };
    sc.on('warning', ({ code, message }) => void (code === 'OUTPUT_EXPIRES' || trial.warnings.push(message)));
    sc.on('taskEnd', end => {
      const waitedMs = end.timeMs - end.startedMs;
      trial.ends.push({ ...end, waitedMs });
      if (end.metrics?.cold) this.coldStartsMs.push(Math.max(0, waitedMs - end.metrics.durationMs));
    });
    const [outcome] = await Promise.allSettled([work(trial)]);
    const [cleaning] = await Promise.allSettled([sc.stop().finally(() => deleteFolders(folders))]);
    this.dollars += sc.cost().dollars.total;
    if (outcome.status === 'rejected') throw explained(outcome.reason);
    if (cleaning.status === 'rejected') throw explained(cleaning.reason);
    return outcome.value;
  }
}

async function deleteFolders(urls: string[]): Promise<void> {
  const store = createStore();
  await Promise.all(urls.map(url => store.deleteFolder(url))).finally(() => store.close());
}

function overBudget(): Error {
  return new Error(`Stopped, so as not to pass ${formatDollars(MAX_DOLLARS)}. Tasks take far longer than they should.`);
}

/** Checks use only what the deploy grants, so a job's usual remedy, to grant it, would mislead. */
function explained(error: unknown): unknown {
  const { name, message, code } = error as Error & { code?: string };
  if (code === 'BUDGET_EXCEEDED') return overBudget();
  const [, url, right, said] = /^Access to (.*) was denied\. Allow (s3:\w+) .*(S3 said: .*)/.exec(message) ?? [];
  if (!right || code !== 'ACCESS_DENIED') return error;
  const lack =
    name === 'TaskFailedError'
      ? `The executor's role lacks ${right} on ${url}. The deploy grants it, so undo what has changed the role, or run ${DEPLOY}.`
      : `These credentials lack ${right} on ${url}. Attach the policy for drivers that \`npx serverless info\` names.`;
  return new Error(
    `${lack}\nA bucket in another account must allow it too, and doctor never pays for a requester-pays one.\n${said}`,
  );
}
