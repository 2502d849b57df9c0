// What a resumed run does with the rows that an earlier run has committed, on disk and in the emulator's lane on S3.
import { randomUUID } from 'node:crypto';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { eventsOf, sharedContext, tempDir } from '../support/context.js';
import { dataFolder } from '../support/files.js';
import { runAndKeep } from '../support/resumed.js';
import { withThresholds } from '../support/thresholds.js';

const other = sharedContext();
const APPEND = { append: true };

let folder;
let name;
beforeEach(async () => {
  vi.stubEnv('LAMBDA_RDD_RESUME_DIR', tempDir());
  [folder, name] = [await dataFolder({ 'in/a': 'a', 'in/b': 'b' }), randomUUID()];
});
afterEach(() => vi.unstubAllEnvs());

const run = async (jobs, options?) => (await runAndKeep(name, jobs, options)).answer;
const save = (rdd, options = {}) => rdd.saveAsTextFile(folder.path('t'), options);
const rows = async () => (await other.textFile(folder.path('t')).collect()).sort().join(' ');
const refusal = reason => ({ code: 'OUTPUT_EXISTS', message: expect.stringMatching(reason) });

test("a loader's next run adds its files, and keeps those that the failed run has loaded", async () => {
  const load = names => async sc => {
    for (const each of names) await save(sc.textFile(folder.path(`in/${each}`)), APPEND);
  };
  await folder.put('in/c', 'c');
  await run(load(['a', 'b']));
  const before = await folder.list('t');
  expect(await run(load(['b', 'c']))).toBeUndefined();
  expect(await rows()).toBe('a b c');
  expect(await folder.list('t')).toEqual(expect.arrayContaining(before));
});

test('mended code replaces its own files, also behind a shuffle, a checkpoint and cuts, and back again', async () => {
  await save(other.parallelize(['theirs']), APPEND);
  const job = mend => async sc => {
    const counts = sc
      .range(0, 200, 1, 2)
      .map(x => [x % 2, 1])
      .reduceByKey((a, b) => a + b, 2);
    await save(mend(counts.localCheckpoint()), APPEND);
    await save(sc.parallelize(['last']), APPEND);
  };
  const unit = 'x';
  const versions = [
    [rdd => rdd.map(([key, count]) => `${key}:${count}`), '0:100 1:100'],
    [rdd => rdd.filter(([key]) => key).map(pair => pair[1] + unit), '100x'],
  ];
  for (const [mend, expected] of [...versions, versions[0]]) {
    expect(await run(job(mend), withThresholds({ legSteps: 150 }))).toBeUndefined();
    expect(await rows()).toBe(`${expected} last theirs`);
  }
});

test.each([
  ['a captured value', /captured values/, (sc, day) => sc.range(1).map(() => day)],
  ['a command', /captured values/, (sc, day) => sc.range(1).pipe(`echo ${day}`)],
  ['part of the rows', /partly the same/, (sc, day) => sc.parallelize([day, 'both']).filter(x => x !== 'both')],
  [
    'part of a range',
    /partly the same/,
    (sc, day) =>
      sc
        .range(day, 3)
        .filter(x => x < 2 || x > 2)
        .map(() => 1),
  ],
])('an append that differs in %s is refused until earlierRows says which is meant', async (_, reason, rddOf) => {
  const job = (day, earlierRows?) => sc => save(rddOf(sc, day), { ...APPEND, earlierRows });
  const textOf = async (...days) => (await other.union(days.map(day => rddOf(other, day))).collect()).sort().join(' ');
  await run(job(0));
  expect(await run(job(1))).toMatchObject(refusal(reason));
  expect(await rows()).toBe(await textOf(0));
  await run(job(1, 'replace'));
  expect(await rows()).toBe(await textOf(1));
  for (const _time of [1, 2]) await run(job(-1, 'keep'));
  expect(await rows()).toBe(await textOf(1, -1));
});

test('a folder that has grown, or a file that was rewritten, is neither loaded twice nor dropped', async () => {
  const job = sc => save(sc.textFile(folder.path('in')), APPEND);
  await run(job);
  await folder.put('in/c', 'c');
  expect(await run(job)).toMatchObject(refusal(/partly the same.*earlierRows: 'keep'.*earlierRows: 'replace'/));
  await folder.delete('in/c');
  await folder.put('in/b', 'other');
  expect(await run(job)).toMatchObject(refusal(/has changed since/));
  expect(await rows()).toBe('a b');
});

test('another call over the same input is not taken for the mended form of one that is skipped', async () => {
  const job = isFirstDone => async sc => {
    const lines = sc.textFile(folder.path('in'));
    const [first, second] = [lines.filter(line => line === 'a'), lines.filter(line => line !== 'a')];
    if (!isFirstDone) return first.saveAsTextFile(folder.path('t'), APPEND);
    return second.saveAsTextFile(folder.path('t'), APPEND);
  };
  await run(job(false));
  expect(await run(job(true))).toMatchObject(refusal(/another step/));
  expect(await rows()).toBe('a');
});

test("with earlierRows: 'keep', other code adds its rows, and the same code adds none, even if they come out otherwise", async () => {
  const job = map => sc => save(sc.range(1).map(map), { ...APPEND, earlierRows: 'keep' });
  for (const map of [() => 'monday', () => 'tuesday']) await run(job(map));
  expect(await rows()).toBe('monday tuesday');
  const twice = async sc => {
    // This takes the recorded task, so the save must compute its own.
    await sc.range(1).map(Math.random).saveAsTextFile(folder.path(randomUUID()));
    await job(Math.random)(sc);
  };
  await run(job(Math.random));
  expect([await run(twice), (await rows()).split(' ').length]).toEqual([undefined, 3]);
});

test('appends at once each find their own earlier form', async () => {
  const job = days => sc =>
    Promise.all(
      days.map(day =>
        save(
          sc.range(1).map(() => day),
          APPEND,
        ),
      ),
    );
  await run(job(['b', 'c']));
  expect(await run(job(['a', 'b', 'c', 'd']))).toHaveLength(4);
  expect(await rows()).toBe('a b c d');
});

test.each([[{ overwrite: true }], [{}]])(
  'a save with %j and then an append give the same table again',
  async options => {
    const job = mend => async sc => {
      await save(sc.parallelize(['x']).map(mend), options);
      await save(sc.parallelize(['y']), APPEND);
    };
    for (const _time of [1, 2]) expect([await run(job(x => x)), await rows()]).toEqual([undefined, 'x y']);
    expect([await run(job(x => x + x)), await rows()]).toEqual([undefined, 'xx y']);
  },
);

test('rows that another writer has compacted are not appended again, but those of a deleted table are', async () => {
  const warnings = [];
  const job = mend => sc => {
    warnings.push(eventsOf(sc, 'warning'));
    return save(sc.parallelize(['a']).map(mend), APPEND);
  };
  await run(job(x => x));
  await save(other.parallelize(['a', 'z'], 1), { overwrite: true });
  await run(job(x => x));
  expect([await rows(), warnings[1].map(({ code }) => code)]).toEqual(['a z', ['ALREADY_APPENDED']]);
  expect(await run(job(x => x + x))).toMatchObject(refusal(/another writer/));
  for (const each of await folder.list('t')) await folder.delete(`t/${each}`);
  await run(job(x => x));
  expect(await rows()).toBe('a');
});

test("overwrite: 'partitions' keeps another day's folder, and drops one that mended code no longer writes", async () => {
  const job = (days, mend) => sc =>
    sc
      .parallelize(days)
      .map(mend)
      .saveAsJsonLines(folder.path('t'), { partitionBy: ['day'], overwrite: 'partitions' });
  const days = async () => (await folder.list('t')).flatMap(each => /^day=(\d+)/.exec(each)?.[1] ?? []);
  await run(job([1], day => ({ day, v: 1 })));
  await run(job([2], day => ({ day, v: 1 })));
  expect(await days()).toEqual(['1', '2']);
  await run(job([2], day => ({ day: day + 1, v: 1 })));
  expect(await days()).toEqual(['1', '3']);
});

test('a plain save replaces its output after a mended step before it, and not for other input', async () => {
  const job = (input, mend) => async sc => {
    await sc.textFile(folder.path(input)).map(mend).saveAsTextFile(folder.path('step'), { overwrite: true });
    await save(sc.textFile(folder.path('step')));
  };
  await run(job('in/a', x => x));
  expect([await run(job('in/a', x => x + x)), await rows()]).toEqual([undefined, 'aa']);
  expect([await run(job('in/b', x => x + x)), await rows()]).toMatchObject([refusal(/other input/), 'aa']);
});
