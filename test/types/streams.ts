// Compiled, never run.
import type { DStream, Pair, RDD, StreamingContext } from 'lambda-rdd';
import { expectTypeOf } from 'vitest';

declare function rowOf<T>(stream: DStream<T>): T;

declare const ssc: StreamingContext;
declare const lines: AsyncIterable<string>;
declare const names: RDD<[string, { title: string }]>;
declare const words: DStream<string>;
declare const flags: DStream<Pair<string, boolean>>;

export function chains() {
  const ones = ssc
    .iterableStream(lines)
    .flatMap(line => line.split(' '))
    .map(word => [word, 1]);
  expectTypeOf(rowOf(ones.reduceByKey((a, b) => a + b))).toEqualTypeOf<[string, number]>();
  expectTypeOf(rowOf(ones.join(flags))).toEqualTypeOf<[string, [number, boolean]]>();
  expectTypeOf(rowOf(ones.leftOuterJoin(flags))).toEqualTypeOf<[string, [number, boolean | undefined]]>();
  expectTypeOf(rowOf(ones.transform(rdd => rdd.join(names).values()))).toEqualTypeOf<[number, { title: string }]>();
  expectTypeOf(rowOf(ssc.queueStream([names]).window(2000).count())).toEqualTypeOf<number>();
  expectTypeOf(rowOf(words.map(word => word || undefined).filter(word => word !== undefined))).toEqualTypeOf<string>();

  const windows = words.map(word => [word, 1] as const).reduceByKeyAndWindow((a, b) => a + b, 2000);
  expectTypeOf(rowOf(windows)).toEqualTypeOf<[string, number]>();

  const totals = ones.updateStateByKey((counts, total: number = 0) => total + counts.length);
  expectTypeOf(rowOf(totals)).toEqualTypeOf<[string, number]>();
  const dropping = ones.updateStateByKey(async (counts, seen?: Date) => (counts.length > 0 ? seen : undefined));
  expectTypeOf(rowOf(dropping)).toEqualTypeOf<[string, Date]>();

  totals.foreachRDD(async (rdd, timeMs) => {
    expectTypeOf(await rdd.collectAsMap()).toEqualTypeOf<Map<string, number>>();
    expectTypeOf(timeMs).toEqualTypeOf<number>();
  });
}

export function genericFunctions() {
  const tally = <T>(rows: DStream<T>) => rows.map(row => [row, 1]).reduceByKey((a, b) => a + b);
  const merge = <K, V>(pairs: DStream<Pair<K, V>>, both: (a: V, b: V) => V): DStream<[K, V]> => pairs.reduceByKey(both);
  expectTypeOf(rowOf(merge(tally(words), Math.max))).toEqualTypeOf<[string, number]>();
}

export function methodsOfOtherRows() {
  // @ts-expect-error Not pairs.
  words.groupByKey();
  // @ts-expect-error Not pairs.
  words.updateStateByKey(values => values.length);
  // @ts-expect-error The keys differ in type.
  flags.join(words.map(word => [word.length, word]));
  // @ts-expect-error It must give an RDD.
  words.transform(rdd => rdd.count());
}
