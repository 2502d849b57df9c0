import type { ColumnMetaData, SchemaElement } from 'hyparquet';
import { asBuffer } from '../../codec/frame.js';
import type { Condition, Operand } from '../../protocol/files.js';
import { compare, isNumeric } from '../where.js';

/** Strings stay bytes in the footer, since Parquet orders them so, and may cut them inside a character. */
export const FOOTER_PARSERS = { stringFromBytes: (bytes: Uint8Array) => bytes as unknown as string };

/** Whether a column's statistics prove that no row of its group meets a condition. `element` is as the file has it. */
export function rulesOut(chunk: ColumnMetaData, element: SchemaElement, { oneOf, bounds }: Condition): boolean {
  const { null_count: nulls, min_value: least, max_value: most } = chunk.statistics ?? {};
  if (nulls === chunk.num_values) return !oneOf?.includes(null);
  const orders = (operand: Operand) => [orderOf(least, operand, element, -1), orderOf(most, operand, element, 1)];
  if (oneOf) {
    return oneOf.every(operand => (operand === null ? nulls === 0n : orders(operand)[0] > 0 || orders(operand)[1] < 0));
  }
  return (bounds ?? []).some(([test, operand]) => {
    const [low, high] = orders(operand);
    return test === 'gt' ? high <= 0 : test === 'gte' ? high < 0 : test === 'lt' ? low >= 0 : low > 0;
  });
}

/** `NaN` where nothing is certain. A bound that hyparquet has rounded is first moved outwards, to that `side`. */
function orderOf(bound: unknown, operand: Operand, element: SchemaElement, side: number): number {
  const { type, converted_type: converted, logical_type: logical } = element;
  const kind = logical?.type ?? converted;
  if (kind === 'STRING' || kind === 'UTF8') {
    // From U+D800 on, the orders of UTF-8 and UTF-16 differ.
    const isCertain = bound instanceof Uint8Array && typeof operand === 'string' && !/[\ud800-\uffff]/.test(operand);
    return isCertain ? asBuffer(bound).compare(Buffer.from(operand)) : Number.NaN;
  }
  let value: unknown;
  if (bound instanceof Date) value = kind === 'DATE' ? bound : new Date(bound.getTime() + side);
  else if (kind === 'DECIMAL') {
    if (converted === 'DECIMAL' && typeof bound === 'number') value = bound + side * Math.abs(bound) * 1e-14;
  } else if (kind === undefined || kind.includes('INT')) {
    if (type !== 'INT96' && (isNumeric(bound) || typeof bound === 'boolean')) value = bound;
  }
  return compare(value, operand, value === undefined ? 'plain' : 'text') ?? Number.NaN;
}
