// npm run bench -- [--runs N] [--only ENGINE,…] [CASE…]. Runs each engine in turn, and prints medians and ratios.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createReadStream, readdirSync, rmSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { DATA_DIR, dataFile, tpchFolder } from './data.js';
import { ENGINES, type EngineName } from './engines.js';
import { type Measurement, measure, median } from './measure.js';

/** One line of a case's table. The first is the one that the others are compared with. */
interface Entry {
  label: string;
  engine: EngineName;
  args: string[];
}

interface Case {
  /** What `work` means, where it isn't the time after start-up. */
  work?: string;
  entries(): Entry[];
  /** False where the entries do different work. */
  agree?: false;
}

const SORTED_DIR = join(DATA_DIR, 'sorted');
const CONVERTED_DIR = join(DATA_DIR, 'converted');
const ALL: EngineName[] = ['lambda-rdd', 'plain loop', 'PySpark', 'JVM Spark'];

const across = (engines: EngineName[], ...args: string[]) => engines.map(engine => ({ label: engine, engine, args }));
const ours = (label: string, ...args: string[]): Entry => ({ label, engine: 'lambda-rdd', args });

const onRecords = (...args: string[]): Entry[] => [
  { label: 'lambda-rdd', engine: 'lambda-rdd on records', args },
  ...across(['DuckDB', 'Spark SQL'], ...args),
];
const onTpch = (job: string, ...more: string[]): Case => ({ entries: () => onRecords(job, tpchFolder(), ...more) });

const CASES: Record<string, Case> = {
  wordCount: { entries: () => across(ALL, 'wordCount', dataFile('words.txt')) },
  groupSum: { entries: () => across(ALL, 'groupSum', dataFile('events.jsonl')) },
  join: { entries: () => across(ALL, 'join', dataFile('orders.csv'), dataFile('users.csv')) },
  sort: { entries: () => across(ALL, 'sort', dataFile('records.txt'), SORTED_DIR) },
  kMeans: { entries: () => across(ALL, 'kMeans', dataFile('points.csv')) },
  q1: onTpch('q1'),
  q3: onTpch('q3'),
  q6: onTpch('q6'),
  q14: onTpch('q14'),
  q1Csv: onTpch('q1Csv'),
  toParquet: onTpch('toParquet', CONVERTED_DIR),
  groupRows: onTpch('groupRows'),
  nestedJson: { entries: () => onRecords('nestedJson', dataFile('orders-a.jsonl.gz'), dataFile('orders-b.jsonl.gz')) },
  chain: { work: 'CPU time of the job', entries: () => across(['lambda-rdd', 'plain loop'], 'chain') },
  oneTask: { entries: () => across(['lambda-rdd', 'PySpark', 'JVM Spark', 'Lithops'], 'oneTask') },
  warmJob: {
    work: 'one job of one task, in a warm context',
    entries: () => across(['lambda-rdd', 'PySpark', 'JVM Spark', 'Lithops'], 'warmJob'),
  },
  perTask: { entries: () => across(['lambda-rdd', 'PySpark', 'JVM Spark', 'Lithops'], 'tasks', '50') },
  moreData: {
    agree: false,
    entries: () => [
      ours('200 MB', 'wordCount', dataFile('words.txt')),
      ours('2 GB', 'wordCount', dataFile('words-2gb.txt')),
    ],
  },
  moreDataIn512Mb: {
    agree: false,
    entries: () => [
      ours('200 MB', 'wordCount', dataFile('words.txt'), '--memory-mb=512'),
      ours('2 GB', 'wordCount', dataFile('words-2gb.txt'), '--memory-mb=512'),
    ],
  },
  moreTasks: {
    agree: false,
    entries: () => [ours('1,000 tasks', 'tasks', '1000'), ours('10,000 tasks', 'tasks', '10000')],
  },
};

async function digestOfParts(dir: string): Promise<string> {
  const hash = createHash('sha256');
  for (const name of readdirSync(dir)
    .filter(each => each.startsWith('part-'))
    .sort()) {
    for await (const chunk of createReadStream(join(dir, name))) hash.update(chunk);
  }
  return hash.digest('hex');
}

async function runEntry({ engine, args }: Entry): Promise<Measurement> {
  const clear = () => [SORTED_DIR, CONVERTED_DIR].map(dir => rmSync(dir, { recursive: true, force: true }));
  clear();
  const result = await measure(ENGINES[engine](args));
  if (args.includes(SORTED_DIR)) result.answer = await digestOfParts(SORTED_DIR);
  if (args.includes(CONVERTED_DIR)) result.answer = (await measure(ENGINES.DuckDB(['totals', CONVERTED_DIR]))).answer;
  clear();
  return result;
}

/** Sums of fractions differ in their last digits, by the order of the adding. */
function isAlike(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((each, at) => isAlike(each, b[at]));
  if (typeof a !== 'number' || typeof b !== 'number' || (Number.isInteger(a) && Number.isInteger(b))) return a === b;
  return Math.abs(a - b) <= 1e-9 * Math.abs(a);
}

function print(name: string, { work = 'without start-up' }: Case, entries: Entry[], results: Measurement[][]): void {
  const medians = (field: 'wholeMs' | 'workMs' | 'peakBytes' | 'executorBytes') =>
    results.map(runs => median(runs.map(run => run[field] ?? NaN)));
  const time = (all: number[], at: number) =>
    `${all[at] < 100 ? `${all[at].toFixed(2)} ms` : `${(all[at] / 1000).toFixed(2)} s`} (${(all[at] / all[0]).toFixed(2)}×)`;
  const size = (bytes: number) => (bytes ? `${Math.round(bytes / 1e6)} MB` : '');
  console.log(`\n| ${name} | whole process | ${work} | peak memory | of one executor |\n|---|---|---|---|---|`);
  for (const [at, { label }] of entries.entries()) {
    const times = [time(medians('wholeMs'), at), time(medians('workMs'), at)];
    const sizes = [size(medians('peakBytes')[at]), size(medians('executorBytes')[at])];
    console.log(`| ${[label, ...times, ...sizes].join(' | ')} |`);
  }
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '3' }, only: { type: 'string' } },
});
const names = positionals.length > 0 ? positionals : Object.keys(CASES);
for (const name of names)
  assert(name in CASES, `There is no case ${name}. There are: ${Object.keys(CASES).join(', ')}`);

console.log(`${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`);
console.log(`Medians of ${values.runs} runs. A ratio is to the first line of its table.`);
for (const name of names) {
  const entries = CASES[name]
    .entries()
    .filter(({ engine }) => values.only?.split(',').some(each => engine.startsWith(each)) ?? true);
  const results = entries.map((): Measurement[] => []);
  for (let run = 0; run < Number(values.runs); run++) {
    for (const [at, entry] of entries.entries()) {
      results[at].push(await runEntry(entry));
      const expected = results[CASES[name].agree === false ? at : 0][0].answer;
      const { answer } = results[at][run];
      if (!isAlike(answer, expected)) assert.deepEqual(answer, expected, `${name}: ${entry.label} gave another answer`);
    }
  }
  print(name, CASES[name], entries, results);
}
