import { randomUUID } from 'node:crypto';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TaskContext } from 'lambda-rdd';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { eventsOf, freshContext, sharedContext, tempDir } from '../support/context.js';
import { failureOf, localFile } from '../support/files.js';
import { runAndKeep } from '../support/resumed.js';
import { withThresholds } from '../support/thresholds.js';
import { isNew, Price } from './modules/state.mjs';

const ROWS = 90;
const SPREAD = { spread: true };
const QUICKLY = { concurrency: 3, ...withThresholds({ shareMs: 20 }) };
const upTo = length => Array.from({ length }, (_, at) => at);
const cutsIn = ends => ends.filter(({ reason }) => reason === 'partial').length;
const numbersIn = path => readFileSync(path, 'utf8').trim().split('\n').map(Number);
const sum = (a, b) => a + b;

const sc = sharedContext(QUICKLY);
const numbers = async (context = sc) => context.textFile(await localFile(upTo(ROWS).join('\n'))).map(Number);

const ROUNDS = 400_000;
/** Slow, and pure. */
function grind(x) {
  let total = 0;
  for (let at = 1; at < ROUNDS; at++) total += Math.sin(at);
  return total < 1e9 ? x : -1;
}

describe('with no option, slow rows stay in one task, so that', () => {
  test("a module's set sees every row, whichever callback is slow", async () => {
    eventsOf(sc, 'warning');
    for (const [at, options] of [undefined, SPREAD].entries()) {
      const slow = (await numbers()).map(x => sleep(6, `${at} ${x % 10}`), options);
      expect(await slow.filter(key => isNew(key)).count()).toBe(10);
    }
    const firsts = (await numbers()).filter(x => isNew(x >> 1));
    expect(await firsts.map(x => sleep(10, x), SPREAD).count()).toBe(ROWS / 2);
  });

  test('a static #private counter gives no number twice', async () => {
    eventsOf(sc, 'warning');
    class Ticket {
      static #issued = 0;
      number = Ticket.#issued++;
    }
    expect(await (await numbers()).map(() => sleep(6).then(() => new Ticket().number)).collect()).toEqual(upTo(ROWS));
  });

  test('effects come once and in order, also when a captured cache is filled late', async () => {
    eventsOf(sc, 'warning');
    const [log, cache] = [join(tempDir(), 'log'), new Set()];
    async function record(x) {
      if (x === ROWS - 5) cache.add(x);
      appendFileSync(log, `${await sleep(6, x)}\n`);
    }
    await (await numbers()).map(record).count();
    expect(numbersIn(log)).toEqual(upTo(ROWS));
  });

  test('an early callback sees what a later one has changed', async () => {
    eventsOf(sc, 'warning');
    const quota = { left: 70 };
    const allowed = (await numbers()).filter(() => quota.left > 0).map(x => grind(x));
    expect(await allowed.aggregate(0, count => count + Math.sign(quota.left--), sum)).toBe(70);
  });

  test.each([undefined, SPREAD])('rows keep the state that a WeakMap holds for them, with %o too', async options => {
    eventsOf(sc, 'warning');
    const prices = (await numbers()).map(() => sleep(6, new Price(5)), options);
    expect(await prices.aggregate(0, (total, price) => total + price.cents, sum)).toBe(5 * ROWS);
  });
});

describe('a callback counts as pure', () => {
  const isSpread = async rdd => {
    const ends = eventsOf(sc, 'taskEnd');
    eventsOf(sc, 'warning');
    await rdd.count();
    return cutsIn(ends) > 0;
  };
  const table = [1];
  let factor = 1;
  factor++;
  const tally = () => tally.count++;

  test('if it only computes, also through other functions', async () => {
    const [ends, warnings] = [eventsOf(sc, 'taskEnd'), eventsOf(sc, 'warning')];
    const pairs = (await numbers()).map(x => [x % 2, 2 * grind(x)]).reduceByKey(sum, 1);
    expect([await pairs.values().sum(), cutsIn(ends) > 2, warnings]).toEqual([89 * 90, true, []]);
  });

  test.each([
    ['an outer object', x => grind(x) + table[0]],
    ['a variable', x => grind(x) * factor],
    ['a property of a function', x => grind(x) + tally()],
    ['a property of a global', x => grind(x) + (Math.calls ?? 0)],
    ['chance', x => grind(x) + Math.random()],
    ['the console', x => grind(x) < 0 && console.log(x)],
  ])('not if it names %s', async (_, callback) => {
    const few = sc.textFile(await localFile(upTo(25).join('\n')));
    expect(await isSpread(few.map(callback))).toBe(false);
  });

  test("not if its rows have methods of the user's, or it has { spread: false }", async () => {
    class Job {
      run = 1;
    }
    const jobs = sc.parallelize(upTo(25)).map(x => [1, Object.assign(new Job(), { x })]);
    const single = sc.textFile(await localFile('1')).map(x => [Number(x), 0]);
    expect(await isSpread(single.join(jobs).map(([key]) => grind(key)))).toBe(false);
    expect(await isSpread((await numbers()).map(x => grind(x), { spread: false }))).toBe(false);
  });

  test("and late rows of it that can't travel are computed in one task", async () => {
    const [warnings, ends] = [eventsOf(sc, 'warning'), eventsOf(sc, 'taskEnd')];
    const rows = (await numbers()).map(x => (grind(x) < 80 ? x : { get: () => x }));
    expect([await rows.aggregate(0, (total, row) => total + (row.get?.() ?? row), sum), warnings]).toEqual([
      89 * 45,
      [],
    ]);
    expect(cutsIn(ends)).toBeGreaterThan(0);
  });
});

describe('with { spread: true }', () => {
  test('a callback runs once for each row, also if it fills a captured cache late', async () => {
    const [warnings, ends] = [eventsOf(sc, 'warning'), eventsOf(sc, 'taskEnd')];
    const [log, cache] = [join(tempDir(), 'log'), new Set()];
    async function record(x) {
      if (x === ROWS - 5) cache.add(x);
      appendFileSync(log, `${await sleep(6, x)}\n`);
    }
    await (await numbers()).foreach(record, SPREAD);
    expect([numbersIn(log).sort((a, b) => a - b), cutsIn(ends) > 2]).toEqual([upTo(ROWS), true]);
    expect(warnings.map(({ code }) => code)).toEqual(['CAPTURED_VARIABLE_ASSIGNED']);
  });

  test('a named number of partitions is spread too, with the pure callbacks after it', async () => {
    const executorOf = () => sleep(6).then(() => ({ id: () => 0, own: TaskContext.get().executorId }));
    const ids = sc.range(0, ROWS, 1, 1).map(executorOf, SPREAD);
    expect(new Set(await ids.map(({ own }) => own).collect()).size).toBeGreaterThan(1);
  });

  test("a late row that can't be copied faithfully fails the job, and the error says what to do", async () => {
    const rows = (await numbers()).map(x => sleep(6, x < 80 ? { cents: x } : new Price(x)), SPREAD);
    const error = await failureOf(rows.aggregate(0, (total, row) => total + row.cents, sum));
    expect([error.code, error.message]).toEqual(['NOT_SERIALIZABLE', expect.stringMatching(/WeakMap.*spread: true/)]);
  });

  test('must be a boolean', () => {
    expect(() => sc.range(1).map(String, { spread: 1 })).toThrow(/spread/);
  });

  test.each([SPREAD, {}])('a job that was spread and cut is resumed, with %o', async again => {
    vi.stubEnv('LAMBDA_RDD_RESUME_DIR', tempDir());
    onTestFinished(() => void vi.unstubAllEnvs());
    const [name, log, mended] = [randomUUID(), join(tempDir(), 'log'), join(tempDir(), 'mended')];
    const path = await localFile(upTo(ROWS).join('\n'));
    async function call(x) {
      if (x === '88' && !existsSync(mended)) throw new Error('Not yet');
      appendFileSync(log, `${await sleep(8, x)}\n`);
      return Number(x);
    }
    const job = options => context => context.textFile(path).map(call, options).zipWithUniqueId().collect();
    const options = { ...QUICKLY, ...withThresholds({ shareMs: 20, legSteps: 70 }) };
    expect((await runAndKeep(name, job(SPREAD), options)).answer.message).toContain('Not yet');
    writeFileSync(mended, '');
    writeFileSync(log, '');
    const { answer, outcomes } = await runAndKeep(name, job(again), options);
    expect([answer, outcomes]).toEqual([upTo(ROWS).map(x => [x, x]), ['continued']]);
    const calls = numbersIn(log);
    expect(calls).not.toContain(0);
    if (!again.spread) expect(calls).toEqual(calls.toSorted((a, b) => a - b));
  });
});

describe('the hint', () => {
  test('comes once for a slow stage that leaves executors idle, and names the callback in the way', async () => {
    const own = freshContext({ ...QUICKLY, concurrency: 4 });
    const warnings = eventsOf(own, 'warning');
    const slow = (await numbers(own)).map(x => sleep(8, x), SPREAD).filter(x => isNew(x));
    await slow.union(slow).count();
    expect(warnings).toEqual([
      { code: 'EXECUTORS_IDLE', message: expect.stringMatching(/callback of filter.*spread: true.*partitions/) },
    ]);
  });

  test('does not come if no executor is idle, or the number of partitions was named', async () => {
    const single = freshContext({ ...QUICKLY, concurrency: 1 });
    const warnings = [eventsOf(single, 'warning'), eventsOf(sc, 'warning')];
    await Promise.all([await numbers(single), sc.range(0, ROWS, 1, 1)].map(rdd => rdd.map(x => sleep(6, x)).count()));
    expect(warnings).toEqual([[], []]);
  });
});
