import type { BigIntegers } from '../../protocol/files.js';
import type { LineParser } from '../text/read-lines.js';
import { FlatObjects } from './flat-objects.js';

// Spelt out, because V8 then skips ahead as it searches.
const SIXTEEN_DIGITS = new RegExp('\\d'.repeat(16));
const LONG_INTEGER = /(?:^|[\s:,[-])\d{16,}(?![\d.eE])/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Blank lines are no records. */
export function jsonParser(bigIntegers: BigIntegers): LineParser {
  return (lines, reject, text) => {
    const mayRound = bigIntegers !== 'number' && SIXTEEN_DIGITS.test(text);
    const rows: unknown[] = [];
    let flat: FlatObjects | undefined;
    let declined = 0;
    for (let index = 0, start = 0; index < lines.length; index++) {
      const line = lines[index];
      const end = start + line.length;
      const quick = flat?.read(text, start, end);
      start = end + (text.startsWith('\r\n', end) ? 2 : 1);
      if (quick) rows.push(quick);
      else if (flat && ++declined > 4 + index / 4) flat = undefined;
      if (quick || line === '') continue;
      try {
        const row = JSON.parse(line);
        if (rows.length === 0) flat = FlatObjects.like(row);
        rows.push(mayRound && LONG_INTEGER.test(line) ? parseExactly(line, bigIntegers) : row);
      } catch (error) {
        if (line.trim() !== '' && !reject(index, reasonFor(line, error as Error))) break;
      }
    }
    return rows;
  };
}

function reasonFor(line: string, error: Error): string {
  if (!/^\s*[[{]\s*$|,\s*$/.test(line)) return `it is not JSON (${error.message})`;
  return 'it is only part of a JSON value. Each line must hold a whole one; wholeTextFiles() reads whole documents';
}

/** Node 20's JSON.parse doesn't show a number's digits, so long integers pass through it as marked strings. */
function parseExactly(line: string, bigIntegers: BigIntegers): unknown {
  const mark = bigIntegers === 'bigint' ? `${Math.random()}${Math.random()}:` : '';
  const marked = line.replace(STRING_OR_NUMBER, token =>
    /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${mark}${token}"` : token,
  );
  if (!mark) return JSON.parse(marked);
  return JSON.parse(marked, (_, value) =>
    typeof value === 'string' && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}
