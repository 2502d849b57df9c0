// Seeded schedules of overlapping actions, aborts, caches, checkpoints and lost blocks on one forking lineage.
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { chooser } from '../support/chooser.js';
import { freshContext } from '../support/context.js';
import { runFolderOf } from '../support/run-folder.js';

const SCHEDULES = Number(process.env.SCHEDULES ?? 6);
const KEYS = 12;
/** Makes a shuffle too large to ride in replies, so that it has blocks to lose. */
const PADDING = 'x'.repeat(9000);

const everyKey = valueAt => Array.from({ length: KEYS }, (_, key) => valueAt(key));
const shifted = ([key, value]) => [(key + 1) % KEYS, value];
const add = (a, b) => a + b;

/** Each makes an RDD with one number for every key, and those numbers by a plain loop. */
const changes = [
  a => ({ rdd: a.rdd.mapValues(x => x + 1), values: a.values.map(x => x + 1) }),
  a => ({ rdd: a.rdd.map(shifted), values: everyKey(key => a.values.at(key - 1)) }),
  a => ({ rdd: a.rdd.sortByKey(true, 2), values: a.values }),
  a => ({ rdd: a.rdd.zipWithIndex().keys(), values: a.values }),
  a => ({
    rdd: a.rdd
      .mapValues(x => [x, PADDING])
      .repartition(2)
      .mapValues(([x]) => x),
    values: a.values,
  }),
  (a, b) => ({ rdd: a.rdd.union(b.rdd).reduceByKey(add, 2), values: everyKey(key => a.values[key] + b.values[key]) }),
  (a, b) => ({
    rdd: a.rdd.join(b.rdd, 2).mapValues(([x, y]) => x - y),
    values: everyKey(key => a.values[key] - b.values[key]),
  }),
];

const actions = [
  async ({ rdd, values }, options) => {
    const rows = await rdd.collect(options);
    expect(rows.sort((a, b) => a[0] - b[0])).toEqual([...values.entries()]);
  },
  async ({ rdd, values }, options) => {
    const [key, value] = await rdd.first(options);
    expect(value).toBe(values[key]);
  },
  async ({ rdd, values }, options) => expect(await rdd.lookup(3, options)).toEqual([values[3]]),
  async ({ rdd, values }, options) => {
    for await (const [key, value] of rdd.toLocalIterator(options)) return expect(value).toBe(values[key]);
    expect.unreachable();
  },
];

test.each(Array.from({ length: SCHEDULES }, (_, seed) => seed))(
  'schedule %i gives exact rows or its abort',
  async seed => {
    const random = chooser(seed * 7919 + 1);
    const sc = freshContext();
    const folder = await runFolderOf(sc);
    // A lost checkpoint is an error by design, so a schedule has one or the other.
    const losesBlocks = seed % 2 === 0;
    const known = [{ rdd: sc.range(0, KEYS, 1, 2).map(key => [key, key]), values: everyKey(key => key) }];
    while (known.length < 9) known.push(random.pick(changes)(random.pick(known.slice(-2)), random.pick(known)));

    const running = [];
    const failures = [];
    for (let move = 0; move < 40; move++) {
      const target = random.pick(known);
      const kind = random.below(10);
      if (kind < 2) target.rdd.cache();
      else if (kind === 2) running.push(target.rdd.unpersist());
      else if (kind === 3 && !losesBlocks) target.rdd.checkpoint();
      else if (kind === 3) for (const path of folder.blocks()) rmSync(path, { force: true });
      else {
        const signal = random.below(3) === 0 ? AbortSignal.timeout(random.below(30)) : undefined;
        const action = random.pick(actions)(target, { signal });
        running.push(action.catch(error => error === signal?.reason || failures.push(error.stack)));
      }
      if (random.maybe()) await sleep(random.below(20));
      else if (random.below(6) === 0) await running.at(-1);
    }
    await Promise.all(running);
    expect(failures).toEqual([]);
    for (const each of known) await actions[0](each);
  },
);
