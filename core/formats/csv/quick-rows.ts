// The tuned way from a record to its row. It takes only what is spelt plainly, and leaves the rest to the general way,
// which alone decides what is bad and why.
import type { CsvType } from '../../protocol/files.js';
import { compiled, isCompiled, literalOf } from '../compiled.js';
import type { Dialect } from './dialect.js';
import { CsvRefusal } from './refusal.js';

/** Nothing where it declines. */
export type QuickRow = (record: string) => object | undefined;

export interface QuickColumn {
  name: string;
  type: CsvType;
  /** Among the record's fields, or -1 if `convert` needs none. */
  index: number;
  convert?(field: string): unknown;
}

/** Up to so many digits are an exact number, and so one division rounds as `Number()` does. */
const MOST_DIGITS = 15;
const POWERS = Array.from({ length: MOST_DIGITS + 1 }, (_, power) => Number(`1e${power}`));
const DAY_MS = 86_400_000;
const [ZERO, MINUS, POINT] = [48, 45, 46];

export function quickRows(
  dialect: Dialect,
  width: number,
  columns: QuickColumn[],
  hasPoint: boolean,
): QuickRow | undefined {
  if (!isCompiled(width) || dialect.skipsSpaces) return undefined;
  const [delimiter, quote] = [dialect.delimiter.charCodeAt(0), dialect.quote ? dialect.quote.charCodeAt(0) : -1];
  const fields = Array.from({ length: width }, (_, index) => {
    const values = columns.flatMap((column, at) => (column.index === index ? valueSource(column, at, hasPoint) : []));
    const search = `end = start; while (end < length && text.charCodeAt(end) !== ${delimiter}) end++;`;
    return `
      if (start < length && text.charCodeAt(start) === ${quote}) {
        end = text.indexOf(${JSON.stringify(dialect.quote)}, ++start);
        next = end + 1;
        if (end < 0 || (next < length && text.charCodeAt(next) !== ${delimiter})) return;
      } else {
        ${search}
        next = end;
      }
      if (next ${index === width - 1 ? '<' : '>='} length) return;
      ${values.join('\n')}
      start = next + 1;`;
  });
  // A record that starts with anything else may be blank.
  const source = `text => {
    const { length } = text;
    const first = length > 0 ? text.charCodeAt(0) : 0;
    if (first <= 32 || first > 126 || first === ${delimiter}) return;
    ${dialect.hasBackslashes ? `if (text.includes('\\\\')) return;` : ''}
    let start = 0, end = 0, next = 0;
    ${fields.join('')}
    return ${literalOf(columns.map(({ name, index }, at) => [name, index < 0 ? `converts[${at}]('')` : `value${at}`]))};
  }`;
  return compiled(source, { converts: columns.map(({ convert }) => convert), numberIn, dayIn, CsvRefusal });
}

function valueSource({ type }: QuickColumn, at: number, hasPoint: boolean): string {
  const value = `value${at}`;
  if (type === 'string') return `const ${value} = text.slice(start, end);`;
  const general = `if ((${value} = converts[${at}](text.slice(start, end))) instanceof CsvRefusal) return;`;
  if (/^(number|integer)/.test(type)) {
    return `let ${value} = numberIn(text, start, end, ${hasPoint && type.startsWith('number')}); if (${value} !== ${value}) { ${general} }`;
  }
  if (!type.startsWith('date')) return `let ${value}; ${general}`;
  return `let ${value} = dayIn(text, start, end); if (${value} === ${value}) ${value} = new Date(${value}); else { ${general} }`;
}

/** `NaN` unless it is digits, with perhaps a minus and a point between two of them. */
function numberIn(text: string, start: number, end: number, hasPoint: boolean): number {
  const first = start < end && text.charCodeAt(start) === MINUS ? start + 1 : start;
  if (first === end || end - first > MOST_DIGITS) return Number.NaN;
  let digits = 0;
  let decimals = 0;
  for (let at = first; at < end; at++) {
    const code = text.charCodeAt(at);
    if (code >= ZERO && code <= ZERO + 9) digits = digits * 10 + (code - ZERO);
    else if (code === POINT && hasPoint && decimals === 0 && at > first && at < end - 1) decimals = end - 1 - at;
    else return Number.NaN;
  }
  const size = decimals === 0 ? digits : digits / POWERS[decimals];
  return first === start ? size : -size;
}

/** The time of a day such as `2026-01-31`, or `NaN`. */
function dayIn(text: string, start: number, end: number): number {
  if (end - start !== 10 || text.charCodeAt(start + 4) !== MINUS || text.charCodeAt(start + 7) !== MINUS)
    return Number.NaN;
  const year = numberIn(text, start, start + 4, false);
  const month = numberIn(text, start + 5, start + 7, false);
  const day = numberIn(text, start + 8, end, false);
  if (!(year > 0 && month >= 1 && month <= 12 && day >= 1)) return Number.NaN;
  const days = daysBefore(year, month) + day - 1;
  return day <= 28 || days < daysBefore(year, month + 1) ? days * DAY_MS : Number.NaN;
}

/** From 1970 to a month's first day. Years count from March here, so that a leap day comes last. */
function daysBefore(year: number, month: number): number {
  const years = month > 2 ? year : year - 1;
  const months = month > 2 ? month - 3 : month + 9;
  return (
    365 * years + (years >> 2) - ((years / 100) | 0) + ((years / 400) | 0) + (((153 * months + 2) / 5) | 0) - 719_468
  );
}
