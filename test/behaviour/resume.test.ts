import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { chooser } from '../support/chooser.js';
import { eventsOf, freshContext, tempDir } from '../support/context.js';
import { dataFolder } from '../support/files.js';
import { stopAsFailed } from '../support/resumed.js';
import { withThresholds } from '../support/thresholds.js';

const upTo = length => Array.from({ length }, (_, at) => at);
const linesOf = path => (existsSync(path) ? readFileSync(path, 'utf8').split('\n').slice(0, -1) : []);

let home = '';
beforeEach(() => {
  home = tempDir();
  vi.stubEnv('LAMBDA_RDD_RESUME_DIR', home);
});
afterEach(() => vi.unstubAllEnvs());

const KILLS = Number(process.env.RESUME_KILLS ?? 3);
/** A task has just ended if it is among the last few, or if the last ended within a moment of it. */
const JUST_ENDED = { tasks: 5, ms: 150 };

test.each(upTo(KILLS))('a driver that is killed at a random moment goes on, exactly (seed %i)', async seed => {
  const { below } = chooser(seed * 7919 + 5);
  const folder = await dataFolder({ 'numbers.txt': upTo(1200).join('\n') });
  const dir = tempDir();
  const common = { name: randomUUID(), folder: folder.path(), effects: join(dir, 'effects') };
  const logs = [];
  const run = kill => {
    logs.push(join(dir, `log-${logs.length}`));
    const argument = JSON.stringify({ ...common, log: logs.at(-1), ...kill });
    return promisify(execFile)(process.execPath, [resolve('test/support/drivers/killed.mjs'), argument]).catch(error =>
      error.signal === 'SIGKILL' ? undefined : Promise.reject(error),
    );
  };
  const killAfter = (seed * 13 + 8) % 37;
  let ended = await run({ killAfter, delayMs: below(killAfter === 0 ? 600 : 25) });
  if (!ended && seed % 4 === 1) ended = await run({ killAfter: below(8), delayMs: below(25) });
  const { stdout, stderr } = ended ?? (await run({}));

  const lines = upTo(40).map(key => `${key} ${2 * (30 * key + 40 * 435)}`);
  expect([JSON.parse(stdout), stderr]).toEqual([{ sum: 1200 * 1199, lines, read: 1200, visited: upTo(40) }, '']);
  expect(await folder.list()).toEqual(['numbers.txt', 'out/_SUCCESS', 'out/part-00000', 'out/part-00001']);
  expect(new Set(linesOf(common.effects)).size).toBe(40);
  const runs = logs.map(log => linesOf(log).map(line => line.split(' ')));
  const older = done => done.slice(0, -JUST_ENDED.tasks).filter(([, ms]) => done.at(-1)[1] - ms > JUST_ENDED.ms);
  const kept = runs
    .slice(0, -1)
    .flatMap(older)
    .map(([task]) => task);
  expect(runs.at(-1).filter(([task]) => kept.includes(task))).toEqual([]);
  expect(readdirSync(home)).toEqual([]);
});

/** Runs a script's jobs in a context with the record, and fails it at the end so that the record stays. */
async function attempt(name, jobs, options = {}) {
  const sc = freshContext({ resume: name, maxAttempts: 1, speculateAfterMs: Infinity, ...options });
  const [events, starts] = [eventsOf(sc, 'resume'), eventsOf(sc, 'taskStart')];
  eventsOf(sc, 'warning');
  const answer = await jobs(sc).catch(error => error);
  await stopAsFailed(sc);
  const stages = [...new Set(events.map(({ stageId }) => stageId))];
  const outcomesOf = id =>
    [...new Set(events.filter(({ stageId }) => stageId === id).map(({ outcome }) => outcome))].sort();
  return { answer, outcomes: stages.map(id => outcomesOf(id).join('+')), events, attempts: starts.length };
}

test('after a late callback is mended, the shuffle and the cache before it are kept', async () => {
  const name = randomUUID();
  const jobs = late => async sc => {
    const [mapped, cached] = [sc.accumulator(0), sc.accumulator(0)];
    const sums = sc
      .range(0, 100, 1, 2)
      .map(x => mapped.add(1) ?? [x % 2, x])
      .reduceByKey((a, b) => a + b, 2)
      .map(([, sum]) => cached.add(1) ?? sum)
      .cache();
    return [await sums.map(late).collect(), mapped.value, cached.value];
  };
  const one = { concurrency: 1 };
  await attempt(
    name,
    jobs(sum => sum),
    one,
  );
  const mended = await attempt(
    name,
    jobs(sum => -sum),
    one,
  );
  expect([mended.answer[0].sort(), ...mended.answer.slice(1)]).toEqual([[-2450, -2500], 100, 2]);
  expect(mended.outcomes).toEqual(['reused', 'code']);
  expect(mended.events.map(event => event.cachedPartitions)).toEqual([0, 0, 1, 1]);
  expect(
    await attempt(
      name,
      jobs(sum => -sum),
      one,
    ),
  ).toMatchObject({ outcomes: ['reused', 'reused'], attempts: 0 });
});

test('a change to a captured value, a broadcast, env, a seed or an input is never answered from the record', async () => {
  const name = randomUUID();
  const folder = await dataFolder({ 'a.txt': '1\n2', 'b.txt': '3\n4' });
  const run = ({ factor = 1, offset = 0, scale = '1', seed = 1 }) => {
    async function jobs(sc) {
      const shared = sc.broadcast({ offset });
      const numbers = sc.union(['a.txt', 'b.txt'].map(file => sc.textFile(folder.path(file))));
      return numbers
        .sample(false, 1, seed)
        .map(x => x * factor * process.env.SCALE + shared.value.offset)
        .sum();
    }
    return attempt(name, jobs, { env: { SCALE: scale } });
  };
  await run({});
  expect(await run({ factor: 2 })).toMatchObject({ answer: 20, outcomes: ['values'] });
  expect(await run({ offset: 1 })).toMatchObject({ answer: 14, outcomes: ['values'] });
  expect(await run({ scale: '3' })).toMatchObject({ answer: 30, outcomes: ['env'] });
  expect(await run({ seed: 2 })).toMatchObject({ answer: 10, outcomes: ['steps'] });
  await folder.put('b.txt', '3\n5');
  expect(await run({})).toMatchObject({ answer: 11, outcomes: ['input+reused'], attempts: 1 });
});

test('nor is a change to the script that pipe runs', async () => {
  const [name, script] = [randomUUID(), join(tempDir(), 'tool.sh')];
  const jobs = sc =>
    sc
      .range(1)
      .pipe(`sh "${script}"`, { env: { code: 'x' } })
      .collect();
  for (const answer of ['one', 'two']) {
    writeFileSync(script, `echo ${answer}`);
    expect((await attempt(name, jobs)).answer).toEqual([answer]);
  }
});

test('a partition goes on from its last cut, with other options for its rows', async () => {
  const name = randomUUID();
  const folder = await dataFolder();
  const jobs = options => async sc => {
    const seen = sc.accumulator(0);
    const call = x => seen.add(1) ?? (x === 50 ? JSON.parse('{') : x);
    await sc.range(0, 60, 1, 1).map(call, options).saveAsTextFile(folder.path('out'));
    return seen.value;
  };
  const cut = withThresholds({ legSteps: 60 });
  const failed = await attempt(name, jobs(), cut);
  expect(failed.answer.code).toBe('TASK_FAILED');
  const resumed = await attempt(name, jobs({ onError: 'skip' }), cut);
  expect(resumed).toMatchObject({ answer: 60, outcomes: ['continued'] });
  expect(resumed.attempts).toBeLessThanOrEqual(3);
  expect((await folder.contents('out'))['part-00000']).toBe(
    upTo(60)
      .flatMap(x => (x === 50 ? [] : `${x}\n`))
      .join(''),
  );
  // Without the option, the row that was skipped must fail again.
  expect((await attempt(name, jobs(), cut)).answer.code).toBe('TASK_FAILED');
});

test('two live drivers with one name are refused, and the name is free once one has stopped', async () => {
  const resume = randomUUID();
  const contexts = [freshContext({ resume }), freshContext({ resume })];
  const ends = await Promise.all(
    contexts.map(sc =>
      sc
        .range(3)
        .count()
        .catch(error => error.message),
    ),
  );
  expect(ends.toSorted()).toEqual([3, expect.stringContaining(`Another driver is running with resume: '${resume}'`)]);
  await contexts[ends.indexOf(3)].stop();
  const other = contexts[1 - ends.indexOf(3)];
  const events = eventsOf(other, 'resume');
  expect([await other.range(3).count(), events]).toEqual([3, []]);
});

test("a finished save is left alone, and replaced if its rows change, but someone else's files are not", async () => {
  const name = randomUUID();
  const folder = await dataFolder();
  const jobs = suffix => async sc => {
    await sc
      .range(0, 2, 1, 1)
      .map(x => x + suffix)
      .saveAsTextFile(folder.path('out'));
    return sc.textFile(folder.path('out')).collect();
  };
  await attempt(name, jobs('a'));
  expect(await attempt(name, jobs('a'))).toMatchObject({ answer: ['0a', '1a'], attempts: 0 });
  expect((await attempt(name, jobs('b'))).answer).toEqual(['0b', '1b']);
  await folder.put('out/part-00000', 'mine!\n');
  expect((await attempt(name, jobs('b'))).answer.code).toBe('OUTPUT_EXISTS');
});

test('a job that the script runs twice runs twice', async () => {
  const name = randomUUID();
  const jobs = times => async sc => {
    const draws = [];
    for (const _ of upTo(times)) draws.push(await sc.range(1).map(Math.random).first());
    return draws;
  };
  const [first] = (await attempt(name, jobs(1))).answer;
  const { answer, attempts } = await attempt(name, jobs(2));
  expect([answer[0], answer[1] === first, attempts]).toEqual([first, false, 1]);
});
