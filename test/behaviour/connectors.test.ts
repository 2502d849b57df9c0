// Sources and sinks that a user has written.
import { randomUUID } from 'node:crypto';
import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { TaskContext } from 'lambda-rdd';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { eventsOf, freshContext, sharedContext, tempDir } from '../support/context.js';
import { failureOf } from '../support/files.js';
import { runAndKeep } from '../support/resumed.js';
import { withThresholds } from '../support/thresholds.js';

const sc = sharedContext();
beforeEach(() => void vi.stubEnv('LAMBDA_RDD_RESUME_DIR', tempDir()));
afterEach(() => vi.unstubAllEnvs());

const upTo = length => Array.from({ length }, (_, at) => at);
const CUTS = withThresholds({ legSteps: 60 });

/** Two splits of 100 numbers, in pages of 10. It fills one array and changes one position, again and again. */
const numbers = (fetched, hasPositions = true) => ({
  splits: () => [0, 100],
  async *read(first, position = { page: 0 }) {
    for (const rows = []; position.page < 10; ) {
      fetched.add(1);
      rows.splice(0, 10, ...upTo(10).map(at => first + 10 * position.page + at));
      position.page++;
      yield { rows, next: hasPositions ? position : undefined };
    }
  },
});

/** Logs the calls that the driver makes. */
const logging = (calls, more = {}) => ({
  write: async rows => [randomUUID(), (await rows.toArray()).length],
  commit: (receipts, id) => void calls.push({ commit: receipts, id }),
  abort: receipts => void calls.push({ abort: receipts }),
  ...more,
});

test.each([true, false])(
  'a source that is cut gives each row once, and fetches no page twice (positions: %s)',
  async hasPositions => {
    const cutting = freshContext(CUTS);
    const [ends, fetched] = [eventsOf(cutting, 'taskEnd'), cutting.accumulator(0)];
    const rows = cutting.read(numbers(fetched, hasPositions)).map(x => sleep(0, x), { concurrency: 3 });
    expect([await rows.collect(), fetched.value]).toEqual([upTo(200), 20]);
    expect(ends.filter(({ reason }) => reason === 'partial').length).toBeGreaterThan(1);
  },
);

test("the driver's methods may hold connections, and read sees its object as it is at the action", async () => {
  const socket = new Socket();
  const literal = {
    size: 1,
    splits: () => (socket ? ['a'] : []),
    *read(split) {
      yield { rows: [split.repeat(this.size)] };
    },
  };
  class Instance {
    socket = socket;
    splits() {
      return [this.socket.destroyed];
    }
    *read(split) {
      yield { rows: [split] };
    }
  }
  const rdd = sc.read(literal);
  literal.size = 3;
  expect(await rdd.union(sc.read(new Instance())).collect()).toEqual(['aaa', false]);
});

test('take closes an endless source, and a source with no splits is empty', async () => {
  const closed = sc.accumulator(0);
  function* read() {
    try {
      for (let page = 0; ; page++) yield { rows: [page] };
    } finally {
      closed.add(1);
    }
  }
  expect([await sc.read({ splits: () => [0], read }).take(3), closed.value]).toEqual([[0, 1, 2], 1]);
  expect(await sc.read({ splits: () => [], read }).count()).toBe(0);
});

test.each([
  [{ read() {} }, 'needs a method splits()'],
  [{ splits: () => [1] }, 'needs a method read()'],
  [{ splits: () => [1], read() {}, version: 3 }, 'may have a method version()'],
  [{ splits: () => 4, read() {} }, 'splits() of a source must give an array'],
  [{ splits: () => [new Socket()], read() {} }, 'splits() of a source must give plain data'],
  [{ splits: () => [1], read: async () => ({ rows: [] }) }, 'read() of a source must give an async iterable'],
  [{ splits: () => [1], read: () => [[1, 2]] }, 'read() of a source must yield objects'],
  [{ splits: () => [1], read: () => [{ rows: [], next: () => 1 }] }, 'read() of a source must give plain data as next'],
])('a malformed source is named by its method (%#)', async (source, message) => {
  expect((await failureOf((async () => sc.read(source).count())())).message).toContain(message);
});

test('a resumed source goes on from its last cut if its version is the same, and otherwise reads again', async () => {
  const name = randomUUID();
  const run = (version, options?) => {
    const parse = x => (x === 190 ? JSON.parse('{') : x);
    const jobs = context =>
      context
        .read({ ...numbers(context.accumulator(0)), version: version && (() => version) })
        .map(parse, options)
        .count();
    return runAndKeep(name, jobs, CUTS);
  };
  const SKIP = { onError: 'skip' };
  expect((await run('one')).answer.code).toBe('TASK_FAILED');
  expect(await run('one', SKIP)).toEqual({
    answer: 199,
    outcomes: [expect.stringMatching(/reused|continued/), 'continued'],
  });
  for (const version of ['two', undefined, undefined])
    expect(await run(version, SKIP)).toEqual({ answer: 199, outcomes: ['input', 'input'] });
});

test('a sink commits the receipts of the accepted attempts once, in order, with an id of its own', async () => {
  const calls = [];
  async function write(rows) {
    const { attempt, partitionId } = TaskContext.get();
    const all = await rows.toArray();
    if (partitionId === 0 && attempt === 0) throw new Error('once');
    return { all, attempt };
  }
  await sc.range(0, 3, 1, 2).write(logging(calls, { write }));
  await sc.emptyRDD().write(logging(calls));
  const receipts = [
    { all: [0], attempt: 1 },
    { all: [1, 2], attempt: 0 },
  ];
  expect(calls).toEqual([receipts, []].map(commit => ({ commit, id: expect.stringMatching(/^[\da-f]{32}$/) })));
  expect(calls[0].id).not.toBe(calls[1].id);
});

test('a sink is aborted if the job fails or its commit does, and the failure is what the caller gets', async () => {
  const [calls, one] = [[], freshContext({ concurrency: 1, maxAttempts: 1 })];
  const warnings = eventsOf(one, 'warning');
  const failing = one.range(0, 2, 1, 2).map(x => x && JSON.parse('{'));
  expect((await failureOf(failing.write(logging(calls)))).code).toBe('TASK_FAILED');
  const refuse = message => () => Promise.reject(new Error(message));
  expect((await failureOf(one.range(1).write(logging(calls, { commit: refuse('no') })))).message).toBe('no');
  expect(calls).toEqual(Array(2).fill({ abort: [[expect.any(String), 1]] }));
  expect((await failureOf(failing.write(logging(calls, { abort: refuse('nor') })))).code).toBe('TASK_FAILED');
  expect(warnings).toEqual([{ code: 'CLEAN_UP_FAILED', message: expect.stringMatching(/abort\(\).*nor/) }]);
  expect((await failureOf(one.range(1).write({ write() {} }))).message).toContain('needs a method commit()');
});

test('a resumed write keeps its id, writes anew after an abort, and commits no receipt twice', async () => {
  const [name, calls] = [randomUUID(), []];
  const commit = (receipts, id) => calls.push({ commit: receipts, id }) === 1 && Promise.reject(new Error('down'));
  const run = day => runAndKeep(name, context => context.parallelize([day]).write(logging(calls, { commit })));
  for (const day of ['monday', 'monday', 'monday', 'tuesday']) await run(day);
  const [failed, aborted, again, next, ...others] = calls;
  expect([aborted, again.id, others]).toEqual([{ abort: failed.commit }, failed.id, []]);
  expect(again.commit).not.toEqual(failed.commit);
  expect(next.id).not.toBe(failed.id);
});
