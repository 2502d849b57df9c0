// The benchmarks' seeded inputs. Each is made once, under .cache/bench.
import { execFileSync } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, renameSync, rmSync, writeSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { Random } from '../core/random.js';
import { installPythonTool } from '../infra/emulators/python.js';

export const DATA_DIR = resolve('.cache', 'bench');

type Lines = (random: Random) => Iterable<string>;

function text(random: Random, length: number, alphabet = 'abcdefghijklmnopqrstuvwxyz'): string {
  let result = '';
  while (result.length < length) result += alphabet[random.below(alphabet.length)];
  return result;
}

const rows = (count: number, line: (random: Random, index: number) => string): Lines =>
  function* (random) {
    for (let index = 0; index < count; index++) yield line(random, index);
  };

/** Twelve words to a line, from 100,000 words of 3 to 10 letters; the word of rank r has a weight of 1/r. */
const words = (sizeBytes: number): Lines =>
  function* (random) {
    const vocabulary = new Set<string>();
    while (vocabulary.size < 100_000) vocabulary.add(text(random, 3 + random.below(8)));
    const ranked = [...vocabulary];
    const weights = new Float64Array(ranked.length);
    for (let rank = 0; rank < ranked.length; rank++) weights[rank] = (weights[rank - 1] ?? 0) + 1 / (rank + 1);
    function draw(): string {
      const target = random.next() * weights[ranked.length - 1];
      let low = 0;
      for (let high = ranked.length - 1; low < high; ) {
        const middle = (low + high) >>> 1;
        if (weights[middle] < target) low = middle + 1;
        else high = middle;
      }
      return ranked[low];
    }
    for (let written = 0; written < sizeBytes; ) {
      const line = Array.from({ length: 12 }, draw).join(' ');
      written += line.length + 1;
      yield line;
    }
  };

const event = (random: Random, id: number) =>
  JSON.stringify({ id, user: `u${random.below(100_000)}`, kind: text(random, 6), cents: random.below(10_000) });

const record = (random: Random) => text(random, 10) + text(random, 9).repeat(10).slice(0, 89);

/** Eight coordinates, near one of ten centres. */
function point(random: Random): string {
  const centre = new Random(7, random.below(10));
  return Array.from({ length: 8 }, () => (centre.next() * 100 + random.next() * 40).toFixed(3)).join(',');
}

const order = (random: Random, id: number) =>
  JSON.stringify({
    id,
    status: ['open', 'paid', 'paid', 'returned'][random.below(4)],
    customer: { name: text(random, 9), address: { country: text(random, 2), street: text(random, 14) } },
    items: Array.from({ length: 1 + random.below(4) }, () => ({
      sku: text(random, 8),
      cents: random.below(10_000),
      count: 1 + random.below(5),
    })),
  });

const FILES = {
  'words.txt': words(200e6),
  'words-2gb.txt': words(2000e6),
  'events.jsonl': rows(5e6, event),
  'orders.csv': rows(5e6, random => `${random.below(1e6)},${random.below(10_000)}`),
  'users.csv': rows(1e6, (random, id) => `${id},${text(random, 4 + random.below(9))}`),
  'records.txt': rows(5e6, record),
  'points.csv': rows(1e6, point),
  'orders-a.jsonl.gz': rows(5e5, order),
  'orders-b.jsonl.gz': rows(5e5, (random, id) => order(random, 5e5 + id)),
};

export type DataFile = keyof typeof FILES;

export function dataFile(name: DataFile): string {
  const path = join(DATA_DIR, name);
  if (existsSync(path)) return path;
  console.error(`Making ${name}`);
  mkdirSync(DATA_DIR, { recursive: true });
  const file = openSync(`${path}.partial`, 'w');
  const write = (lines: string[]) => writeSync(file, (name.endsWith('.gz') ? gzipSync : Buffer.from)(lines.join('')));
  let chunk: string[] = [];
  for (const line of FILES[name](new Random(1))) {
    if (chunk.push(`${line}\n`) < 10_000) continue;
    write(chunk);
    chunk = [];
  }
  write(chunk);
  closeSync(file);
  renameSync(`${path}.partial`, path);
  return path;
}

/** The folder of TPC-H at scale 0.5: every table as Parquet, and `lineitem` as CSV too. */
export function tpchFolder(): string {
  const path = join(DATA_DIR, 'tpch');
  if (existsSync(path)) return path;
  const requirementsPath = fileURLToPath(new URL('tpch.requirements.txt', import.meta.url));
  const program = join(dirname(installPythonTool({ name: 'tpchgen', requirementsPath, minMinor: 11 })), 'tpchgen-cli');
  const common = ['--scale-factor=0.5', `--output-dir=${path}.partial`];
  rmSync(`${path}.partial`, { recursive: true, force: true });
  execFileSync(program, ['parquet', ...common]);
  execFileSync(program, ['csv', '--tables=lineitem', ...common]);
  renameSync(`${path}.partial`, path);
  return path;
}
