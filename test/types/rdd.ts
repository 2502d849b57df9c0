// Compiled, never run.
import { type Context, HashPartitioner, type Pair, RangePartitioner, type RDD, type Stats } from 'lambda-rdd';
import { expectTypeOf } from 'vitest';

interface User {
  id: number;
  name: string;
  role: 'admin' | 'guest';
}

declare const sc: Context;
declare const words: RDD<string>;
declare const numbers: RDD<number>;
declare const users: RDD<User>;
declare const counts: RDD<[string, number]>;
declare const flags: RDD<Pair<string, boolean>>;
declare const mixed: RDD<string | number | undefined>;

export async function sources() {
  expectTypeOf(await sc.parallelize([1, 2]).first()).toEqualTypeOf<number>();
  expectTypeOf(await sc.parallelize(['a', 'b']).first()).toEqualTypeOf<string>();
  expectTypeOf(await sc.parallelize([['a', 1]]).first()).toEqualTypeOf<[string, number]>();
  expectTypeOf(await sc.parallelize([{ id: 1 }]).first()).toEqualTypeOf<{ id: number }>();
  expectTypeOf(await sc.parallelize(new Map<string, User>()).first()).toEqualTypeOf<[string, User]>();
  expectTypeOf(await sc.parallelize([] as unknown[]).first()).toEqualTypeOf<unknown>();
  expectTypeOf(await sc.union([counts, counts]).first()).toEqualTypeOf<[string, number]>();
  expectTypeOf(await sc.emptyRDD().union(words).first()).toEqualTypeOf<string>();
  expectTypeOf(await sc.jsonLines<User>('users').cache().first()).toEqualTypeOf<User>();
}

export async function chains() {
  const top = await sc
    .textFile('books')
    .flatMap(line => line.split(' '))
    .map(word => [word, 1])
    .reduceByKey((a, b) => a + b)
    .filter(([, count]) => count > 1)
    .top(10, ([, count]) => count);
  expectTypeOf(top).toEqualTypeOf<[string, number][]>();

  const constant = words.map(word => [word, 1] as const).reduceByKey((a, b) => a + b);
  expectTypeOf(await constant.first()).toEqualTypeOf<[string, number]>();

  const nested = numbers.map(n => [String(n), [n, 1]]).reduceByKey((a, b) => [a[0] + b[0], a[1] + b[1]]);
  expectTypeOf(await nested.first()).toEqualTypeOf<[string, number[]]>();
  expectTypeOf(await nested.mapValues(([sum, count]) => sum / count).first()).toEqualTypeOf<[string, number]>();

  const nestedConstant = numbers
    .map(n => [String(n), [n, 1]] as const)
    .reduceByKey((a, b) => [a[0] + b[0], a[1] + b[1]]);
  expectTypeOf(await nestedConstant.mapValues(([, count]) => count).first()).toEqualTypeOf<[string, number]>();

  const fields = numbers
    .map(n => [String(n), { sum: n, count: 1 }] as const)
    .reduceByKey((a, b) => ({ sum: a.sum + b.sum, count: a.count + b.count }));
  expectTypeOf(await fields.mapValues(({ count }) => count).first()).toEqualTypeOf<[string, number]>();

  const composite = users.map(user => [[user.name, user.id], user] as const).keys();
  expectTypeOf(await composite.first()).toEqualTypeOf<readonly [string, number]>();
  expectTypeOf(
    await users
      .keyBy(user => [user.name, user.id])
      .keys()
      .first(),
  ).toEqualTypeOf<[string, number]>();
  expectTypeOf(await users.map(user => [user.id, user.name, true]).first()).toEqualTypeOf<[number, string, boolean]>();
  expectTypeOf(await words.map(word => word.split('')).first()).toEqualTypeOf<string[]>();
  expectTypeOf(await words.flatMap(word => word.split('').map(letter => [letter, 1])).first()).toEqualTypeOf<
    [string, number]
  >();
  expectTypeOf(await words.flatMap(word => (word ? [[word, 1]] : [])).first()).toEqualTypeOf<[string, number]>();
  expectTypeOf(
    await counts
      .map(([word, count]) => [count, word])
      .sortByKey()
      .first(),
  ).toEqualTypeOf<[number, string]>();
  expectTypeOf(
    await counts
      .mapValues(() => 1)
      .reduceByKey((a, b) => a + b)
      .first(),
  ).toEqualTypeOf<[string, number]>();
  expectTypeOf(await words.map(() => 1).reduce((a, b) => a + b)).toEqualTypeOf<number>();
  expectTypeOf(await words.map(word => JSON.parse(word) as unknown).first()).toEqualTypeOf<unknown>();

  const roles = users.map(user => [user.id, user.role]).reduceByKey((a, b) => (a === 'admin' ? a : b));
  expectTypeOf(await roles.first()).toEqualTypeOf<[number, 'admin' | 'guest']>();
  expectTypeOf(
    await users
      .keyBy(user => user.id)
      .reduceByKey(first => first)
      .first(),
  ).toEqualTypeOf<[number, User]>();
}

export async function asyncCallbacks() {
  expectTypeOf(await words.map(async word => word.length, { concurrency: 8 }).first()).toEqualTypeOf<number>();
  expectTypeOf(await words.map(async word => [word, 1]).first()).toEqualTypeOf<[string, number]>();
  expectTypeOf(await words.flatMap(async word => [word.length]).first()).toEqualTypeOf<number>();
  expectTypeOf(await words.filter(async word => word > 'a').first()).toEqualTypeOf<string>();
  expectTypeOf(await counts.mapValues(async count => count > 1).first()).toEqualTypeOf<[string, boolean]>();
  expectTypeOf(
    await words.mapPartitions(async rows => [(await rows.toArray()).length]).first(),
  ).toEqualTypeOf<number>();
  const generated = words.mapPartitions(async function* (rows) {
    for await (const word of rows) yield [word, word.length];
  });
  expectTypeOf(await generated.first()).toEqualTypeOf<[string, number]>();

  // @ts-expect-error A merge can't be awaited.
  counts.reduceByKey(async (a, b) => a + b);
  // @ts-expect-error Nor can this one.
  numbers.reduce(async (a, b) => a + b);
  // @ts-expect-error flatMap needs an iterable.
  words.flatMap(word => word.length);
  // @ts-expect-error A partition arrives asynchronously.
  words.mapPartitions(rows => [...rows]);
}

export async function typeGuards() {
  expectTypeOf(await mixed.filter((row): row is string => typeof row === 'string').first()).toEqualTypeOf<string>();
  expectTypeOf(await mixed.filter(row => row !== undefined).first()).toEqualTypeOf<string | number>();
  expectTypeOf(mixed.filter(row => typeof row === 'number').sum()).toEqualTypeOf<Promise<number>>();
}

export async function joins() {
  expectTypeOf(await counts.join(flags).first()).toEqualTypeOf<[string, [number, boolean]]>();
  expectTypeOf(await flags.leftOuterJoin(counts).first()).toEqualTypeOf<[string, [boolean, number | undefined]]>();
  expectTypeOf(await counts.rightOuterJoin(flags, 4).first()).toEqualTypeOf<[string, [number | undefined, boolean]]>();
  expectTypeOf(await counts.fullOuterJoin(flags).values().first()).toEqualTypeOf<
    [number | undefined, boolean | undefined]
  >();
  expectTypeOf(await counts.cogroup(flags, new HashPartitioner(2)).first()).toEqualTypeOf<
    [string, [number[], boolean[]]]
  >();
  expectTypeOf(await counts.cogroup(flags, counts).values().first()).toEqualTypeOf<[number[], boolean[], number[]]>();
  expectTypeOf(await counts.groupWith(flags, counts).values().first()).toEqualTypeOf<[number[], boolean[], number[]]>();
  expectTypeOf(
    await counts
      .join(words.map(word => [word, [word]]))
      .keys()
      .first(),
  ).toEqualTypeOf<string>();
  expectTypeOf(await counts.subtractByKey(flags).first()).toEqualTypeOf<[string, number]>();
  expectTypeOf(await counts.partitionBy(new RangePartitioner(2, counts)).first()).toEqualTypeOf<[string, number]>();
  expectTypeOf(
    await counts
      .join(users.keyBy(user => user.role))
      .keys()
      .first(),
  ).toEqualTypeOf<string>();
  expectTypeOf(
    await users
      .keyBy(user => user.role)
      .join(counts)
      .keys()
      .first(),
  ).toExtend<string>();

  const byId = users.keyBy(user => user.id);
  // @ts-expect-error The keys differ in type, so none would match.
  counts.join(byId);
  // @ts-expect-error The same for groups.
  counts.cogroup(byId);
  // @ts-expect-error The other side has no pairs.
  counts.join(words);
  // @ts-expect-error The key is a string.
  counts.lookup(1);
  // @ts-expect-error The partitioner is for numbers.
  counts.partitionBy({ numPartitions: 2, getPartition: (key: number) => key % 2 });
}

export async function aggregations() {
  const lists = counts.aggregateByKey(
    new Set<number>(),
    (set, count) => set.add(count),
    (a, b) => new Set([...a, ...b]),
  );
  expectTypeOf(await lists.first()).toEqualTypeOf<[string, Set<number>]>();

  const means = counts.combineByKey(
    count => [count, 1],
    ([sum, n], count) => [sum + count, n + 1],
    (a, b) => [a[0] + b[0], a[1] + b[1]],
  );
  expectTypeOf(await means.first()).toEqualTypeOf<[string, number[]]>();

  const lengths = await words.aggregate(
    0,
    (sum, word) => sum + word.length,
    (a, b) => a + b,
  );
  expectTypeOf(lengths).toEqualTypeOf<number>();
  const byKey = counts.aggregateByKey(
    0,
    (sum, count) => sum + count,
    (a, b) => a + b,
  );
  expectTypeOf(await byKey.first()).toEqualTypeOf<[string, number]>();

  expectTypeOf(await counts.foldByKey(0, Math.max).first()).toEqualTypeOf<[string, number]>();
  expectTypeOf(await users.groupBy(user => user.role).first()).toEqualTypeOf<['admin' | 'guest', User[]]>();
  expectTypeOf(await counts.collectAsMap()).toEqualTypeOf<Map<string, number>>();
  expectTypeOf(await counts.reduceByKeyLocally((a, b) => a + b)).toEqualTypeOf<Map<string, number>>();
  expectTypeOf(await users.max((a, b) => a.id - b.id)).toEqualTypeOf<User>();
  expectTypeOf(await users.min(user => user.name)).toEqualTypeOf<User>();
  expectTypeOf(await counts.values().stats()).toEqualTypeOf<Stats>();
  for await (const user of users) expectTypeOf(user).toEqualTypeOf<User>();
}

export async function genericFunctions() {
  const tally = <T>(rows: RDD<T>) => rows.map(row => [row, 1]).reduceByKey((a, b) => a + b);
  const swap = <K, V>(pairs: RDD<Pair<K, V>>) => pairs.map(([key, value]) => [value, key]);
  const apply = <T, U>(rows: RDD<T>, change: (row: T) => U) => rows.map(change);
  const merge = <K, V>(pairs: RDD<Pair<K, V>>, both: (a: V, b: V) => V): RDD<[K, V]> => pairs.reduceByKey(both);
  const latest = <K, V extends { id: number }>(pairs: RDD<[K, V]>) =>
    pairs.reduceByKey((a, b) => (a.id > b.id ? a : b));
  const load = <T>(rows: T[]): RDD<T> => sc.parallelize(rows);
  const total = (pairs: RDD<Pair<unknown, number>>) => pairs.values().sum();

  expectTypeOf(await tally(users).first()).toEqualTypeOf<[User, number]>();
  expectTypeOf(await swap(counts).first()).toEqualTypeOf<[number, string]>();
  expectTypeOf(await apply(words, word => word.length).first()).toEqualTypeOf<number>();
  expectTypeOf(await merge(counts, Math.max).first()).toEqualTypeOf<[string, number]>();
  expectTypeOf(await latest(users.keyBy(user => user.name)).first()).toEqualTypeOf<[string, User]>();
  expectTypeOf(await load([true]).first()).toEqualTypeOf<boolean>();
  expectTypeOf(total(counts)).toEqualTypeOf<Promise<number>>();

  expectTypeOf(counts).toExtend<RDD<Pair<string, number>>>();
  expectTypeOf(users).toExtend<RDD<unknown>>();
  // @ts-expect-error Not every row is a string.
  const _narrower: RDD<string> = mixed;
}

export function methodsOfOtherRows() {
  // @ts-expect-error Not pairs.
  words.reduceByKey((a, b) => a ?? b);
  // @ts-expect-error Not pairs.
  users.groupByKey();
  // @ts-expect-error Not pairs.
  numbers.join(counts);
  // @ts-expect-error Arrays of any length aren't pairs.
  words.map(word => word.split('')).keys();
  // @ts-expect-error Nor are triples.
  words.map(word => [word, 1, 2]).mapValues(value => value);
  // @ts-expect-error Nor rows of unknown type.
  sc.jsonLines('rows').countByKey();
  // @ts-expect-error Some rows aren't pairs.
  counts.union(words).collectAsMap();
  // @ts-expect-error A merge must give what it takes.
  counts.reduceByKey((a, b) => `${a}${b}`);
  // @ts-expect-error Not numbers.
  words.sum();
  // @ts-expect-error Not numbers.
  counts.mean();
  // @ts-expect-error Some rows aren't numbers.
  mixed.histogram(4);
  // @ts-expect-error Bigints aren't numbers.
  numbers.map(BigInt).stats();
}

export function sharedVariables() {
  expectTypeOf(sc.accumulator(0).value).toEqualTypeOf<number>();
  expectTypeOf(sc.collectionAccumulator<string>().value).toEqualTypeOf<string[]>();
  expectTypeOf(sc.accumulator(0, { add: Math.max, merge: Math.max }).value).toEqualTypeOf<number>();
  expectTypeOf(sc.broadcast(new Map<string, User>()).value).toEqualTypeOf<Map<string, User>>();
  // @ts-expect-error It adds numbers.
  sc.accumulator(0).add('1');
}

export function orderings() {
  expectTypeOf(words.top(1, { key: word => word.length })).toEqualTypeOf<Promise<string[]>>();
  expectTypeOf(words.sortBy({ compare: (a, b) => a.localeCompare(b) }).first()).toEqualTypeOf<Promise<string>>();
  expectTypeOf(counts.filterByRange('a', 'b').countApproxDistinctByKey().first()).toEqualTypeOf<
    Promise<[string, number]>
  >();
  // @ts-expect-error One or the other.
  words.top(1, { key: String, compare: () => 0 });
  // @ts-expect-error The keys are strings.
  counts.filterByRange(1, 2);
}

export async function skippedRows() {
  const lengths = sc.parallelize(['a']).map(async text => text.length, { onError: 'skip', maxSkipped: 3, retries: 1 });
  expectTypeOf(await lengths.first()).toEqualTypeOf<number>();
  expectTypeOf(lengths.skipped.count).toEqualTypeOf<number>();
  // @ts-expect-error Only an RDD that skips has a list of what it skipped.
  sc.parallelize(['a']).map(text => text, { retries: 1, ratePerSecond: 5 }).skipped;
}
