import { inert, paintFor } from '../display/style.js';
import { resolveOptions } from '../options.js';
import { type Check, checksFor, type Finding } from './checks.js';

const MARKS = { ok: 'green', note: 'yellow', FAILED: 'red', skipped: 'dim' } as const;
const INDENT = ' '.repeat(22);

type Verdict = { mark: keyof typeof MARKS; text: string };

/** Prints a line for each check as it ends. A check is skipped when one that it builds on has failed. */
export async function doctor(options: { function?: string; timeout: number }): Promise<void> {
  const { functionName } = resolveOptions({ backend: 'lambda', functionName: options.function });
  const paint = paintFor(process.stdout);
  const causes = new Map<string, string>();
  for (const check of checksFor(functionName)) {
    const cause = check.needs.map(name => causes.get(name)).find(Boolean);
    const { mark, text }: Verdict = cause
      ? { mark: 'skipped', text: `mend ${cause} first` }
      : await verdictOf(check, options.timeout);
    if (cause || mark === 'FAILED') causes.set(check.name, cause ?? check.name);
    const lines = inert(text).replace(/\n\s*/g, `\n${INDENT}`);
    console.log('%s %s %s', paint(MARKS[mark], mark.padEnd(8)), check.name.padEnd(12), lines);
  }
  if (causes.size === 0) console.log('\nJobs can run on Lambda.');
  // A request that passed its deadline would keep the process alive.
  process.stdout.write('', () => process.exit(causes.size === 0 ? 0 : 1));
}

async function verdictOf(check: Check, timeoutSeconds: number): Promise<Verdict> {
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), timeoutSeconds * 1000);
  const late = new Promise<never>((_, reject) => {
    deadline.signal.onabort = () => reject(new Error(`No answer in ${timeoutSeconds} s. ${check.whenLate}`));
  });
  try {
    const { text, isDoubtful }: Finding = await Promise.race([late, check.run(deadline.signal)]);
    return { mark: isDoubtful ? 'note' : 'ok', text };
  } catch (error) {
    return { mark: 'FAILED', text: (error as Error).message };
  } finally {
    clearTimeout(timer);
  }
}
