// Compiled, never run.
import type { Context } from 'lambda-rdd';
import { expectTypeOf } from 'vitest';

declare const sc: Context;

export async function csvRows() {
  expectTypeOf(await sc.csvFile('a').first()).toEqualTypeOf<Record<string, string>>();
  expectTypeOf(await sc.csvFile('a', { header: false }).first()).toEqualTypeOf<string[]>();
  const typed = sc.csvFile('a', { schema: { id: 'string', n: 'integer', big: 'bigint?', at: 'date', ok: 'boolean?' } });
  expectTypeOf(await typed.first()).toEqualTypeOf<{
    id: string;
    n: number;
    big: bigint | null;
    at: Date;
    ok: boolean | null;
  }>();
  expectTypeOf(await sc.csvFile('a', { header: false, schema: { n: 'number' } }).first()).toEqualTypeOf<{
    n: number;
  }>();
  expectTypeOf(typed.skipped.count).toEqualTypeOf<number>();
  // @ts-expect-error There is no such type.
  sc.csvFile('a', { schema: { n: 'float' } });
}

export async function tableRows() {
  const lines = sc.textFile('a', { pathColumn: 'file', where: { year: [2025, null], day: { gte: new Date() } } });
  expectTypeOf((await lines.first()).file).toEqualTypeOf<string>();
  expectTypeOf(await sc.textFile('a', { where: { year: 2026 } }).first()).toEqualTypeOf<string>();
  const typed = sc.csvFile('a', { schema: { n: 'integer' }, pathColumn: 'file' });
  expectTypeOf(await typed.first()).toEqualTypeOf<{ n: number; file: string }>();
  expectTypeOf((await sc.listFiles('a').first()).modified).toEqualTypeOf<Date>();
  // @ts-expect-error There is no such test.
  sc.parquetFile('a', { where: { n: { ne: 1 } } });
}

export async function otherRows() {
  expectTypeOf(await sc.jsonLines('a').first()).toEqualTypeOf<unknown>();
  expectTypeOf(await sc.wholeTextFiles('a').values().first()).toEqualTypeOf<string>();
  const rows = sc.parquetFile<{ id: bigint }>('a');
  await rows.saveAsParquet('b', {
    schema: { id: 'int64', price: 'decimal(9,2)', by: ['map', 'string', [{ x: 'float' }]] },
  });
  // @ts-expect-error Only Parquet has snappy.
  await rows.saveAsCsv('b', { compression: 'snappy' });
}
