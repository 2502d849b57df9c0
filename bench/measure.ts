// Runs one whole process, and measures it from outside. Memory is read from /proc, so this needs Linux.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';

const SAMPLE_MS = 200;
const TIMEOUT_MS = 300_000;

export interface Command {
  argv: string[];
  env?: NodeJS.ProcessEnv;
}

export interface Measurement {
  /** From spawn to exit. */
  wholeMs: number;
  /** As the program itself timed it, once its context was up. */
  workMs: number;
  /** The most that the process and its descendants held together. */
  peakBytes: number;
  /** The most that one executor held, where the program reports it. */
  executorBytes?: number;
  answer: unknown;
}

function treeBytes(pid: number | string): number {
  try {
    const own = Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) * 1024;
    const children = readdirSync(`/proc/${pid}/task`).flatMap(
      thread => readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8').match(/\d+/g) ?? [],
    );
    return children.reduce((sum, child) => sum + treeBytes(child), own);
  } catch {
    // It ended while it was being read.
    return 0;
  }
}

/** The program's last line of output is `{ "answer": …, "workMs": … }`. */
export async function measure({ argv: [program, ...args], env }: Command): Promise<Measurement> {
  const startMs = performance.now();
  const child = spawn(program, args, {
    env: env ?? process.env,
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: TIMEOUT_MS,
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].on('data', chunk => {
      output[name] += chunk;
    });
  }
  let peakBytes = 0;
  const sampler = setInterval(() => {
    peakBytes = Math.max(peakBytes, treeBytes(child.pid as number));
  }, SAMPLE_MS);
  const closed = once(child, 'close');
  const [code] = await once(child, 'exit').finally(() => clearInterval(sampler));
  const wholeMs = performance.now() - startMs;
  await closed;
  if (code !== 0) throw new Error(`${[program, ...args].join(' ')} failed:\n${output.stderr.slice(-3000)}`);
  return { ...JSON.parse(output.stdout.trim().split('\n').at(-1) as string), wholeMs, peakBytes };
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
