// A job reads only the columns that its callbacks can see, and gives what it would have given with all of them.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { parquetWriteBuffer } from 'hyparquet-writer';
import lodash from 'lodash';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventsOf, sharedContext } from '../support/context.js';
import { failureOf, folderAt, localFile, localFolder } from '../support/files.js';
import { withThresholds } from '../support/thresholds.js';
import { chosenOf, netOf } from './modules/prices.mjs';

const [sc, unpruned] = [{}, withThresholds({ pruningSteps: 0 })].map(each =>
  sharedContext(each).on('warning', () => {}),
);

const ROWS = Array.from({ length: 60 }, (_, id) => ({
  id,
  shop: `shop ${id % 4}`,
  price: (id * 7) % 13,
  count: id % 5,
  note: `${'long '.repeat(40)}${id}`,
}));
const NAMES = Object.keys(ROWS[0]);
const schema = { id: 'integer', shop: 'string', price: 'number', count: 'integer', note: 'string' };
const CSV = [NAMES, ...ROWS.map(Object.values)].join('\n');

const dir = mkdtempSync(join(tmpdir(), 'lambda-rdd-test-'));
afterAll(() => rmSync(dir, { recursive: true }));
beforeAll(() =>
  folderAt(dir, {
    'sales.csv': CSV,
    'sales.jsonl': ROWS.map(row => JSON.stringify(row)).join('\n'),
    'sales.parquet': new Uint8Array(
      parquetWriteBuffer({ columnData: NAMES.map(name => ({ name, data: ROWS.map(row => row[name]) })) }),
    ),
  }),
);
const READERS = {
  csv: context => context.csvFile(`${dir}/sales.csv`, { schema, partitions: 2 }),
  json: context => context.jsonLines(`${dir}/sales.jsonl`, { partitions: 2 }),
  parquet: context => context.parquetFile(`${dir}/sales.parquet`),
};

/** Of each reader: its columns, or why it reads all. */
async function columnsOf(rdd) {
  const notes = (await rdd.explain()).matchAll(/reads only (.*)|uses (no column)|reads all columns, since (.*)/g);
  return Array.from(notes, ([, only, none, why]) => only ?? none ?? `all: ${why}`).join(' | ');
}

const add = (a, b) => a + b;
const totalOf = row => row.price * row.count;
const same = row => row;
const FIELD = 'price';
const shops = new Set(['shop 1', 'shop 2']);
let changing = row => row.id;
changing = row => row.shop;

describe('a callback', () => {
  test.each([
    ['price', row => row.price],
    ['id, shop', ({ id, shop: name }) => [id, name]],
    ['count', ({ count = 1 }, unused = 0) => (({ id }) => id)({ id: count + unused })],
    ['no column', () => 1],
    ['no column', row => (row ? typeof row : row === null)],
    ['count, price', row => totalOf(same(row))],
    ['count, price', netOf],
    ['count, price', row => netOf(row)],
    ['price', row => row[FIELD]],
    ['shop', row => shops.has(row?.shop)],
    ['absent, id', row => ['absent' in row, 'id' in row]],
    ['id', async row => (await row).id],
    ['id', row => ({ ...row, extra: 1 }).id],
    ['id, price', ({ id, ...rest }) => id + rest.price],
    ['count', row => [{ row }].map(each => each.row.count)],
    ['count, id', row => [row, row].reduce((best, each) => (each.count > best.count ? each : best)).id],
    ['price', row => (row.price += 1)],
    ['id', row => [row, null].filter(Boolean).pop().id],
    ['note', row => row.note.slice(-2).trim()],
  ])('sees %s: %s', async (columns, callback) => {
    const expected = await Promise.all(structuredClone(ROWS).map(row => callback(row)));
    for (const read of Object.values(READERS)) {
      const rdd = read(sc).map(callback);
      expect(await columnsOf(rdd)).toBe(columns);
      expect(await rdd.collect()).toStrictEqual(expected);
    }
  });

  // biome-ignore-start lint: each of these hides a use in its own way
  test.each([
    [/the action may take whole rows/, row => row],
    [/the action may take whole rows/, ({ id, ...rest }) => rest],
    [/hands it to Object\.keys/, row => Object.keys(row)],
    [/hands it to JSON\.stringify/, row => JSON.stringify({ row })],
    [/hands it to/, row => lodash.get(row, 'note')],
    [/hands it to changing/, row => changing(row)],
    [/computes the key in row\[/, row => row[row.id % 2 ? 'shop' : 'note']],
    [/calls row\.hasOwnProperty/, row => row.hasOwnProperty('note')],
    [/uses constructor, which every object has/, row => row.constructor === Object],
    [/stores it in box\.row/, row => (box => ((box.row = row), box.row.note))({})],
    [/hands it to/, row => (list => (list.push(row), list[0].note))([])],
    [/hands it to/, row => totalOf.call(undefined, row)],
    [
      /puts it in/,
      row =>
        (([first]) => first.id)({
          row,
          *[Symbol.iterator]() {
            yield this.row;
          },
        }),
    ],
    [/uses it in new Map/, row => new Map([[1, row]]).get(1).note],
    [
      /hands it to/,
      row =>
        Promise.resolve(1)
          .then(() => row)
          .then(({ note }) => note),
    ],
    [
      /uses it in for/,
      row => {
        let names = '';
        for (const name in row) names += name;
        return names;
      },
    ],
    [
      /uses it in throw/,
      row => {
        try {
          throw row;
        } catch (caught) {
          return caught.note;
        }
      },
    ],
    [
      /puts it in/,
      row =>
        ({
          row,
          get note() {
            return this.row.note;
          },
        }).note,
    ],
    [
      /./,
      row =>
        ({
          row,
          map() {
            return this.row.note;
          },
        }).map(),
    ],
    [
      /./,
      row =>
        `${{
          row,
          toString() {
            return this.row.note;
          },
        }}`,
    ],
    [/./, row => ({ map: give => give().note }).map(() => row)],
    [
      /./,
      row => {
        let pick = each => each.id;
        pick = each => each.note;
        return pick(row);
      },
    ],
    [/./, row => (each => each.id + ((strings, ...parts) => parts[0].note)`${each}`)(row)],
    [
      /can't be read/,
      function () {
        return arguments[0].note;
      },
    ],
  ])('sees all, since %s: %s', async (why, callback) => {
    const rdd = READERS.csv(sc).map(callback);
    expect(await columnsOf(rdd)).toMatch(new RegExp(`^all: .*${why.source}`));
    expect(await rdd.collect()).toStrictEqual(await Promise.all(ROWS.map(row => callback(row))));
  });
  // biome-ignore-end lint: each of these hides a use in its own way

  test('that a module chooses when it loads is not taken for the one that the driver has', async () => {
    const rdd = READERS.csv(sc).map(row => chosenOf(row));
    expect(await columnsOf(rdd)).toMatch(/^all: .* hands it to/);
    expect(await READERS.csv(sc).map(chosenOf).collect()).toStrictEqual(ROWS.map(row => row.count));
  });

  test('is followed with the values of its own action', async () => {
    const { rdd, choose } = (name => ({ rdd: READERS.csv(sc).map(row => row[name]), choose: next => (name = next) }))(
      'id',
    );
    expect(await rdd.first()).toBe(0);
    choose('shop');
    expect(await rdd.first()).toBe('shop 0');
  });

  test('is explained without its strings', async () => {
    const rdd = READERS.csv(sc).map(row => row[`hunter2${row.id}`]);
    expect(await columnsOf(rdd)).toMatch(/computes the key/);
    expect(await rdd.explain()).not.toContain('hunter2');
  });
});

const byShop = rows => rows.keyBy(row => row.shop);

test.each([
  ['count, id', rows => rows.filter(row => row.count > 1).map(row => row.id)],
  ['price | id, price', rows => rows.sortBy(row => row.price).map(row => row.id)],
  ['price, shop', rows => rows.groupBy(row => row.shop).mapValues(group => group.map(row => row.price))],
  [
    'id, price, shop',
    rows =>
      byShop(rows)
        .reduceByKey((a, b) => (a.price > b.price ? a : b))
        .mapValues(row => row.id),
  ],
  ['count, shop', rows => byShop(rows).aggregateByKey(0, (sum, row) => sum + row.count, add)],
  [
    'id, shop | price, shop',
    rows =>
      byShop(rows)
        .join(byShop(rows))
        .map(([, [a, b]]) => a.id + b.price),
  ],
  [
    'id',
    rows =>
      rows
        .union(rows)
        .coalesce(1)
        .zipWithIndex()
        .map(([row, at]) => row.id + at),
  ],
  [
    'id',
    rows =>
      rows
        .flatMap(row => [row, row])
        .glom()
        .map(all => all.map(({ id }) => id)),
  ],
  [
    'count',
    rows =>
      rows.mapPartitions(async function* (all) {
        for await (const row of all) yield row.count;
      }),
  ],
  ['id', rows => rows.mapPartitions(async all => (await all.toArray()).map(row => row.id))],
  [
    /goes by the order of rows/,
    rows =>
      rows
        .groupBy(row => row.id)
        .zipWithIndex()
        .map(([[key], at]) => [key, at]),
  ],
  [/distinct.* takes it as a key/, rows => rows.distinct().map(row => row.id)],
  [/a cache keeps whole rows/, rows => rows.cache().map(row => row.id)],
  [/shows the rows that it skips/, rows => rows.map(row => row.id, { onError: 'skip' })],
  [
    'shop',
    rows =>
      byShop(rows.filter(() => Math.random() < 2))
        .groupByKey()
        .keys(),
  ],
])('a lineage reads %s: %s', async (columns, build) => {
  const rdd = build(READERS.csv(sc));
  if (columns instanceof RegExp) expect(await columnsOf(rdd)).toMatch(columns);
  else expect(await columnsOf(rdd)).toBe(columns);
  expect(await rdd.collect()).toStrictEqual(await build(READERS.csv(unpruned)).collect());
});

describe.each(Object.entries(READERS))('a shuffle of %s', (_, read) => {
  async function shuffledBytes(context, job) {
    const tasks = eventsOf(context, 'taskEnd');
    await job();
    return tasks.reduce((sum, { metrics }) => sum + metrics.shuffleWriteBytes, 0);
  }

  test('has only the columns that are used, unless a later job could want more', async () => {
    const few = await shuffledBytes(sc, () =>
      read(sc)
        .repartition(3)
        .map(row => row.id)
        .collect(),
    );
    const moved = read(sc).repartition(3);
    const ids = () => moved.map(row => row.id).collect();
    expect(few * 10).toBeLessThan(await shuffledBytes(sc, ids));
    expect(await shuffledBytes(sc, () => moved.map(row => row.note).collect())).toBe(0);
    expect(await moved.collect()).toStrictEqual((await ids()).map(id => ROWS[id]));
  });

  test('serves jobs that run at once and want different columns', async () => {
    const moved = byShop(read(sc)).partitionBy(2).values();
    const [count, ids, notes] = await Promise.all([
      moved.map(() => 1).sum(),
      moved.map(row => row.id).collect(),
      moved.map(row => row.note).collect(),
    ]);
    expect([count, notes]).toStrictEqual([60, ids.map(id => ROWS[id].note)]);
  });
});

test.each(Object.keys(READERS))('a join of %s has the order that whole rows would give it', async format => {
  // The wide side has fewer rows, and so the fewer bytes once its notes are left out.
  const narrow = Array.from({ length: 120 }, (_, id) => ({ id, shop: `shop ${id % 4}` }));
  const path = await localFile(narrow.map(row => JSON.stringify(row)).join('\n'), 'narrow.jsonl');
  const [pruned, whole] = [sc, unpruned].map(context =>
    byShop(READERS[format](context))
      .join(byShop(context.jsonLines(path)))
      .map(([, [wide, other]]) => [wide.id, other.id])
      .collect(),
  );
  expect(await pruned).toStrictEqual(await whole);
});

test('a later job that wants more columns of a shuffle sees the values of its first run', async () => {
  const limits = { price: 3 };
  const moved = byShop(READERS.csv(sc).filter(row => row.price < limits.price))
    .partitionBy(2)
    .values();
  const count = await moved.map(row => row.id).count();
  limits.price = 100;
  expect(await moved.collect()).toHaveLength(count);
  expect(count).toBe(ROWS.filter(row => row.price < 3).length);
});

test('later actions on one RDD reuse its shuffle, also when the file is gone', async () => {
  const path = await localFile(CSV, 'sales.csv');
  const read = () => byShop(sc.csvFile(path, { schema }));
  const moved = read().partitionBy(2).values();
  const dearest = read()
    .reduceByKey((a, b) => (a.price > b.price ? a : b))
    .mapValues(row => row.id);
  const [, first] = [await moved.count(), await dearest.collect()];
  rmSync(path);
  expect(await dearest.collect()).toStrictEqual(first);
  expect((await moved.collect()).sort((a, b) => a.id - b.id)).toStrictEqual(ROWS);
});

describe('a finished shuffle serves a job that wants more columns when its file is gone', () => {
  const idOf = row => row.id;
  const notesOf = async rdd => (await rdd.map(row => row.note).collect()).sort();

  // Each runs a job that sees only ids, and gives an RDD of whole rows that is still within reach.
  test.each(
    Object.entries({
      async 'through a variable'(rows) {
        const moved = byShop(rows).groupByKey().values().flatMap(same);
        await moved.map(idOf).sum();
        return moved;
      },
      async 'after a count'(rows) {
        const moved = rows.repartition(2);
        await moved.count();
        return moved;
      },
      async 'through an assignment within the chain'(rows) {
        const box = {};
        // biome-ignore lint/suspicious/noAssignInExpressions: that is the case
        await (box.moved = rows.repartition(2)).map(idOf).sum();
        return box.moved;
      },
      async 'between two shuffles'(rows) {
        const moved = rows.repartition(2).filter(row => row.id >= 0);
        await moved.repartition(3).map(idOf).sum();
        return moved;
      },
      async 'through a variable that one loop reads twice'(rows) {
        const moved = rows.repartition(2);
        let last;
        for (const callback of [idOf, same]) {
          last = moved.map(callback);
          if (callback === idOf) await last.sum();
        }
        return last;
      },
      async 'through a variable that a function reads'(rows) {
        const moved = rows.repartition(2);
        const mapped = callback => moved.map(callback);
        await mapped(idOf).sum();
        return mapped(same);
      },
      async "through a method of the user's that has the name of ours"(rows) {
        const spy = { union: rdd => sc.emptyRDD().union(Object.assign(spy, { rdd }).rdd) };
        await spy.union(rows.repartition(2)).map(idOf).sum();
        return spy.rdd;
      },
      async 'through a method that gives the same RDD back'(rows) {
        const moved = rows.repartition(2).setName('moved');
        await moved.map(idOf).sum();
        return moved;
      },
      async 'as another split'(rows) {
        const [none, all] = rows.repartition(2).randomSplit([0, 1]);
        await none.map(idOf).sum();
        return all;
      },
      async 'after a job that used only its partitioner'(rows) {
        const sorted = rows.repartition(2).keyBy(idOf).sortByKey(true, 2);
        await sc
          .parallelize([[1, 1]])
          .partitionBy(sorted.partitioner)
          .count();
        return sorted.values();
      },
    }),
  )('%s', async (_, firstJob) => {
    const path = await localFile(CSV, 'sales.csv');
    const held = await firstJob(sc.csvFile(path, { schema }));
    rmSync(path);
    expect(await notesOf(held)).toEqual(ROWS.map(row => row.note).sort());
  });
});

test('a shuffle is narrowed through a variable that is read once, and otherwise says which RDD is held', async () => {
  const once = byShop(READERS.csv(sc)).groupByKey();
  expect(await columnsOf(sc.union([once]).keys())).toBe('shop');
  const twice = byShop(READERS.csv(sc)).groupByKey();
  for (const rdd of [twice.keys(), twice.keys()])
    expect(await columnsOf(rdd)).toMatch(/^all: a later job may use the RDD of groupByKey \(.*columns\.test/);
});

test('a shuffle whose own job was cancelled still serves the others', async () => {
  const first = byShop(READERS.csv(sc)).partitionBy(2);
  const second = first
    .map(([, row]) => [row.id, row])
    .partitionBy(3)
    .values();
  const cancel = new AbortController();
  const cancelled = failureOf(first.keys().count({ signal: cancel.signal }));
  const prices = second.map(row => row.price).collect();
  cancel.abort();
  await Promise.all([cancelled, prices]);
  expect((await second.collect()).sort((a, b) => a.id - b.id)).toStrictEqual(ROWS);
});

test('a demand that doubles with each round of a loop is given up', async () => {
  let rows = READERS.json(sc);
  for (let round = 0; round < 40; round++) rows = rows.flatMap(row => (row.left ? [row.left, row.right] : [row]));
  expect(await rows.map(row => row.id).sum()).toBe(1770);
});

test('a callback with effects runs once, whatever later jobs want of its shuffle', async () => {
  const seen = sc.accumulator(0);
  const counted = READERS.csv(sc).filter(() => !seen.add(1));
  const moved = byShop(counted).partitionBy(2).values();
  await moved.map(row => row.id).count();
  expect((await moved.collect()).sort((a, b) => a.id - b.id)).toStrictEqual(ROWS);
  expect(seen.value).toBe(60);
});

describe('a date that is only compared, and so is read as its time', () => {
  const days = ['1970-01-01', '1969-12-31', '', '2026-01-31', '2026-01-31T10:00:00+02:00', '2026-02-01'];
  const limit = new Date('2026-01-31');
  const isEarly = ({ day }) => day < limit;
  const readers = async () => {
    const folder = await localFolder({ 'days.csv': ['id,day', ...days.map((day, id) => `${id},${day}`)].join('\n') });
    const csv = (context, options) =>
      context.csvFile(folder.path('days.csv'), { schema: { id: 'integer', day: 'date?' }, ...options });
    await csv(sc).saveAsParquet(folder.path('days'));
    return [csv, (context, options) => context.parquetFile(folder.path('days'), options)];
  };

  test.each([
    rows => rows.map(row => [row.day < limit, limit >= row.day, row.day > '5', row.day <= 0]),
    rows => rows.map(row => [isEarly(row), isEarly({ ...row })]),
    rows => rows.filter(isEarly).map(row => typeof row.day),
    rows => rows.filter(row => row.day).map(isEarly),
    rows => rows.map(({ day }) => day < limit && day?.getUTCFullYear()),
    rows => rows.map(row => ({ at: row.day ?? limit })).map(({ at }) => at < limit),
    rows => rows.map(row => [(row.day || 5) < 1, [row.day][0] < 1]),
  ])('changes nothing: %s', async build => {
    for (const read of await readers()) {
      for (const options of [{}, { where: { day: { lt: limit } } }]) {
        const [pruned, whole] = [sc, unpruned].map(context => build(read(context, options)).collect());
        expect(await pruned).toStrictEqual(await whole);
      }
    }
  });

  test('is a date again for a later job on the same shuffle', async () => {
    for (const read of await readers()) {
      const moved = read(sc).repartition(1);
      expect(await moved.map(isEarly).collect()).toEqual([true, true, true, false, false, false]);
      expect(await moved.map(row => row.day).first()).toStrictEqual(new Date(0));
    }
  });
});

test('a record that is bad in a column which nothing uses is still bad', async () => {
  const path = await localFile(`${CSV}\n60,shop 0,cheap,1,x\n61,shop 0,1,1,x,y`, 'sales.csv');
  const ids = (context, options) =>
    (rows => [rows, rows.map(row => row.id)])(context.csvFile(path, { schema, ...options }));
  const [pruned, whole] = await Promise.all([sc, unpruned].map(context => failureOf(ids(context)[1].collect())));
  expect(pruned.message).toMatch(/cheap/);
  expect(pruned.message.split('\n')[0]).toBe(whole.message.split('\n')[0]);
  const [rows, kept] = ids(sc, { onError: 'skip' });
  expect(await kept.count()).toBe(60);
  expect(rows.skipped.count).toBe(2);
});

test('lines of JSON that are no objects, or lack a field, come as they are', async () => {
  const path = await localFile('[5,6]\n"text"\n{"0":1,"b":2}\n{"b":3}\n7', 'mixed.jsonl');
  const firsts = sc.jsonLines(path).map(row => [row[0], row.length, typeof row === 'object' && '0' in row]);
  expect(await firsts.collect()).toStrictEqual([
    [5, 2, true],
    ['t', 4, false],
    [1, undefined, true],
    [undefined, undefined, false],
    [undefined, undefined, false],
  ]);
});

/** Each takes rows that have at least some of the table's fields, and gives such rows. */
const STEPS = [
  rows => rows.filter(row => row.count !== 1),
  rows => rows.filter(({ shop }) => shops.has(shop) || !shop),
  rows => rows.map(row => ({ ...row, price: row.count })),
  rows => rows.map(({ note, ...rest }) => rest),
  rows => rows.map(row => ({ id: row.id, shop: row.shop, note: row })),
  rows => rows.map(row => (row.id % 2 ? row : (row.note ?? row))),
  rows => rows.map(row => Object.assign({}, row)),
  rows => rows.filter(row => typeof row !== 'object' || delete row.price),
  rows => rows.flatMap(row => (row.count ? [row, { id: row.price }] : [])),
  rows => rows.sortBy(row => row.price ?? 0),
  rows => rows.repartition(3),
  rows => rows.union(rows.filter(row => row.id < 5)),
  rows => rows.sample(false, 0.8, 1),
  rows => rows.zipWithIndex().map(([row, id]) => ({ ...row, id })),
  rows => rows.groupBy(row => row.count).flatMap(([, group]) => group.sort((a, b) => (b.id | 0) - (a.id | 0)).slice(1)),
  rows =>
    byShop(rows)
      .reduceByKey((a, b) => (a.price < b.price ? b : { ...a, count: b.id }))
      .values(),
  rows =>
    rows
      .keyBy(row => row.id)
      .subtractByKey(rows.keyBy(row => row.price))
      .values(),
  rows =>
    byShop(rows)
      .cogroup(rows.keyBy(row => `shop ${row.count}`))
      .flatMap(([, [own, [other]]]) => own.map(row => ({ ...other, id: row.id }))),
  rows => rows.glom().flatMap(all => all.reverse()),
  rows => rows.map(same).cache(),
];
const ACTIONS = [
  rows => rows.count(),
  rows => rows.map(row => row.id).collect(),
  rows => rows.map(row => [row.price, row.note?.count]).collect(),
  rows => rows.map(row => row.shop.length).collect(),
  rows => rows.aggregate('', (text, row) => text + row.count, add),
  rows => byShop(rows).countByKey(),
  rows => rows.map(row => JSON.stringify(row)).collect(),
  rows => rows.take(3),
];

test('seeded jobs give the same rows and errors with and without pruning, also one after another', async () => {
  const rounds = Number(process.env.COLUMN_ROUNDS ?? 1);
  const jobs = fc.record({
    read: fc.constantFrom(...Object.values(READERS)),
    steps: fc.array(fc.constantFrom(...STEPS), { minLength: 1, maxLength: 4 }),
    actions: fc.array(fc.constantFrom(...ACTIONS), { minLength: 1, maxLength: 3 }),
  });
  const seen = { errors: 0, pruned: 0 };
  const property = fc.asyncProperty(jobs, async ({ read, steps, actions }) => {
    const outcomes = [sc, unpruned].map(async context => {
      const rdd = steps.reduce((rows, step) => step(rows), read(context));
      if (/reads only/.test(await rdd.map(row => row.id).explain())) seen.pruned++;
      const results = [];
      for (const action of actions) results.push(await action(rdd).catch(error => `${error.code} ${error.cause}`));
      return results;
    });
    const [pruned, whole] = await Promise.all(outcomes);
    expect(pruned).toStrictEqual(whole);
    seen.errors += pruned.filter(result => /TypeError/.test(result)).length;
  });
  await fc.assert(property, { numRuns: 60 * rounds, seed: 17, endOnFailure: true });
  expect(seen.pruned).toBeGreaterThan(30);
  expect(seen.errors).toBeGreaterThan(0);
}, 600_000);
