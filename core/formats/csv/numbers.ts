import { CsvRefusal } from './refusal.js';
import type { Style } from './style.js';

export type DecimalMark = '.' | ',';

/** Groups of three, or India's of two, and then a fraction and an exponent. */
const grammar = (group: string, mark: string) =>
  new RegExp(
    `^(?:\\d+|[1-9]\\d{0,2}([${group}\\s'’])(?:(?:\\d{3}\\1)*|(?:\\d{2}\\1)*)\\d{3}|(?=\\${mark}\\d))` +
      `(?:\\${mark}\\d*)?(?:e[+-]?\\d+)?$`,
    'i',
  );
const GRAMMARS = { '.': grammar(',', '.'), ',': grammar('.', ',') };

/** The number in JavaScript's spelling, if the text is one when `mark` is the decimal mark. */
function spelling(text: string, mark: DecimalMark): string | undefined {
  // Accounts put a negative amount in brackets, or its minus last.
  const negative = /^[-−](.*)$|^\((.*)\)$|^(.*)-$/.exec(text);
  const digits = negative ? (negative[1] ?? negative[2] ?? negative[3]) : text.replace(/^\+/, '');
  if (!GRAMMARS[mark].test(digits)) return undefined;
  const plain = digits.replace(mark === '.' ? /[,\s'’]/g : /[.\s'’]/g, '').replace(',', '.');
  return negative ? `-${plain}` : plain;
}

/** The mark that a value proves, as `1,5` and `1,000.5` do and `1,000` doesn't. */
export function provenMark(text: string): DecimalMark | undefined {
  const [point, comma] = [spelling(text, '.'), spelling(text, ',')];
  if ((point === undefined) === (comma === undefined)) return undefined;
  return point === undefined ? ',' : '.';
}

export interface NumberStyle extends Style<DecimalMark> {
  /** Whether `1.234` is a fraction if nothing speaks against it. */
  pointIsUsual: boolean;
}

/** JavaScript's spelling of a number, with every digit kept. */
export function plainNumber(text: string, style: NumberStyle): string | CsvRefusal {
  if (/^-?\d+$/.test(text)) return text;
  if ((style.stated ?? style.proven) === '.' && /^-?\d+\.\d+$/.test(text)) return text;
  if (style.stated) {
    return spelling(text, style.stated) ?? new CsvRefusal(`is not a number with the decimal mark '${style.stated}'`);
  }
  const [point, comma] = [spelling(text, '.'), spelling(text, ',')];
  if (point === comma) return point ?? new CsvRefusal('is not a number');
  if (point === undefined || comma === undefined) {
    style.tell('proven', point === undefined ? ',' : '.');
    return (point ?? comma) as string;
  }
  const mark = style.proven ?? style.likely ?? (style.pointIsUsual && text.includes('.') ? '.' : undefined);
  if (mark && !style.proven) style.tell('assumed', mark);
  if (mark) return mark === '.' ? point : comma;
  return new CsvRefusal(`may be ${point} or ${comma}. Say which: { decimal: '.' } or { decimal: ',' }`);
}
