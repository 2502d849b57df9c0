import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import * as sample from '../../examples/sample-data.js';
import { tempDir } from '../support/context.js';

async function run(name, ...args) {
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', `examples/${name}.ts`, ...args]);
  return stdout.trimEnd().split('\n');
}

/** Runs an example on its own data, and on files made from another seed. Gives each seed with its output. */
async function runBothWays(name, ...makers) {
  const paths = makers.map(make => {
    const path = join(tempDir(), 'input');
    writeFileSync(path, `${make(2).join('\n')}\n`);
    return path;
  });
  const [own, fromFiles] = await Promise.all([run(name), run(name, ...paths)]);
  return new Map([
    [1, own],
    [2, fromFiles],
  ]);
}

function totals(pairs) {
  const sums = new Map();
  for (const [key, amount] of pairs) sums.set(key, (sums.get(key) ?? 0) + amount);
  return sums;
}

const largestFirst = sums => [...sums].sort((a, b) => b[1] - a[1]);
const csvOf = make => seed => [Object.keys(make(seed)[0]), ...make(seed).map(Object.values)].map(String);

test('log analysis', async () => {
  for (const [seed, output] of await runBothWays('log-analysis', sample.accessLog)) {
    const lines = sample.accessLog(seed).map(line => line.split(' '));
    const hits = lines.filter(fields => fields.length === 10);
    const heaviest = largestFirst(totals(hits.map(hit => [hit[6], Number(hit[9])]))).slice(0, 3);
    expect(output).toEqual([
      `${new Set(hits.map(hit => hit[0])).size} clients, ${lines.length - hits.length} malformed lines`,
      ...[...totals(hits.map(hit => [hit[8], 1]))].sort().map(([status, count]) => `status ${status}: ${count}`),
      ...heaviest.map(([url, bytes]) => `${url}: ${bytes} bytes`),
    ]);
  }
});

test('join', async () => {
  for (const [seed, output] of await runBothWays('join', csvOf(sample.orders), csvOf(sample.customers))) {
    const countries = new Map(sample.customers(seed).map(({ id, country }) => [id, country]));
    const sums = totals(sample.orders(seed).map(order => [countries.get(order.customerId) ?? 'unknown', order.cents]));
    expect(output).toEqual(largestFirst(sums).map(([country, cents]) => `${country}: ${(cents / 100).toFixed(2)}`));
  }
});

test('PageRank', async () => {
  for (const [seed, output] of await runBothWays('page-rank', sample.links)) {
    const links = [...new Set(sample.links(seed))].map(line => line.split(' '));
    const pages = [...new Set(links.flat())];
    const degrees = totals(links.map(([from]) => [from, 1]));
    let ranks = new Map(pages.map(page => [page, 1 / pages.length]));
    for (let round = 0; round < 10; round++) {
      const stranded = pages.reduce((sum, page) => sum + (degrees.has(page) ? 0 : ranks.get(page)), 0);
      ranks = totals([
        ...pages.map(page => [page, (0.15 + 0.85 * stranded) / pages.length]),
        ...links.map(([from, to]) => [to, (0.85 * ranks.get(from)) / degrees.get(from)]),
      ]);
    }
    const best = largestFirst(ranks).slice(0, 5);
    expect(output).toEqual(best.map(([page, rank]) => `${page}: ${rank.toFixed(6)}`));
  }
});

test('k-means', async () => {
  for (const [seed, output] of await runBothWays('k-means', sample.points)) {
    const points = sample.points(seed).map(line => line.split(' ').map(Number));
    let centres = points.slice(0, 3);
    for (let round = 0; round < 20; round++) {
      const clusters = [[], [], []];
      for (const [x, y] of points) {
        const distances = centres.map(([a, b]) => Math.hypot(x - a, y - b));
        clusters[distances.indexOf(Math.min(...distances))].push([x, y]);
      }
      centres = clusters.map(own => [0, 1].map(axis => own.reduce((sum, point) => sum + point[axis], 0) / own.length));
    }
    expect(output).toEqual(centres.map(centre => centre.map(x => x.toFixed(3)).join(' ')));
  }
});

test('streaming count', async () => {
  for (const [seed, output] of await runBothWays('streaming-count', sample.messages)) {
    const words = sample.messages(seed).flatMap(line => line.split(' '));
    const commonest = largestFirst(totals(words.map(word => [word, 1]))).slice(0, 3);
    expect(output.length).toBeGreaterThanOrEqual(4);
    expect(output.at(-1)).toBe(commonest.map(([word, count]) => `${word} ${count}`).join(', '));
  }
});

test('a paged API', async () => {
  const sum = (249 * 250) / 2;
  expect(await run('paged-api')).toEqual([`oslo: ${4 * sum}`, `turin: ${5 * sum}`]);
});
