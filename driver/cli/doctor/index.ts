import { setTimeout as sleep } from 'node:timers/promises';
import { inert, paintFor } from '../../display/style.js';
import { counted, formatDollars, formatDuration } from '../../display/units.js';
import { resolveOptions } from '../../options.js';
import type { Check, Finding } from './check.js';
import { checksFor } from './checks.js';
import { MAX_DOLLARS, TrialJobs } from './trial-jobs.js';

const MARKS = { ok: 'green', note: 'yellow', FAILED: 'red', skipped: 'dim' } as const;
const INDENT = ' '.repeat(22);
/** How long a check that was stopped may take to delete what it has made. */
const CLEAN_UP_MS = 20_000;
const INTERRUPTED = 130;

type Verdict = { mark: keyof typeof MARKS; text: string };

/** Prints a line for each check as it ends. A check is skipped when one that it builds on has failed. */
export async function doctor(options: { function?: string; timeout: number; full?: boolean }): Promise<void> {
  const { functionName } = resolveOptions({ backend: 'lambda', functionName: options.function });
  const paint = paintFor(process.stdout);
  const causes = new Map<string, string>();
  const jobs = new TrialJobs(functionName);
  const interruption = new AbortController();
  process.on('SIGINT', () => (interruption.signal.aborted ? process.exit(INTERRUPTED) : interruption.abort()));
  if (options.full) {
    console.log(
      `This runs small jobs, which may cost up to ${formatDollars(MAX_DOLLARS)} at the prices of us-east-1. ` +
        'It saves a tiny output in each of writeBuckets, and deletes all that it writes.\n',
    );
  }
  for (const check of checksFor(functionName, jobs, options.full ?? false)) {
    const cause = check.needs.map(name => causes.get(name)).find(Boolean);
    const { mark, text }: Verdict = cause
      ? { mark: 'skipped', text: `mend ${cause} first` }
      : await verdictOf(check, options.timeout, jobs, interruption.signal);
    if (interruption.signal.aborted) process.exit(INTERRUPTED);
    if (cause || mark === 'FAILED') causes.set(check.name, cause ?? check.name);
    const lines = inert(text).replace(/\n\s*/g, `\n${INDENT}`);
    console.log('%s %s %s', paint(MARKS[mark], mark.padEnd(8)), check.name.padEnd(12), lines);
  }
  if (options.full) console.log(`\nCold start: ${coldStartOf(jobs)}\nCost: about ${formatDollars(jobs.dollars)}`);
  if (causes.size === 0) console.log('\nJobs can run on Lambda.');
  // A request that passed its deadline would keep the process alive.
  process.stdout.write('', () => process.exit(causes.size === 0 ? 0 : 1));
}

function coldStartOf({ coldStartsMs }: TrialJobs): string {
  if (coldStartsMs.length === 0)
    return 'no container started. Try again after a deploy, or a quiet quarter of an hour.';
  const medianMs = coldStartsMs.toSorted((a, b) => a - b)[coldStartsMs.length >> 1];
  return `${formatDuration(medianMs)}, with the way there and back (the median of ${counted(coldStartsMs.length, 'container')})`;
}

async function verdictOf(
  check: Check,
  timeoutSeconds: number,
  jobs: TrialJobs,
  interrupted: AbortSignal,
): Promise<Verdict> {
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), timeoutSeconds * 1000);
  const signal = AbortSignal.any([deadline.signal, interrupted]);
  const late = new Promise<never>((_, reject) => {
    signal.onabort = () => reject(new Error(`No answer in ${timeoutSeconds} s. ${check.whenLate}`));
  });
  try {
    const { text, isDoubtful }: Finding = await Promise.race([late, check.run(signal)]);
    return { mark: isDoubtful ? 'note' : 'ok', text };
  } catch (error) {
    await Promise.race([jobs.idle, sleep(CLEAN_UP_MS, undefined, { ref: false })]);
    return { mark: 'FAILED', text: (error as Error).message };
  } finally {
    clearTimeout(timer);
  }
}
