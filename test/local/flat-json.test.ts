import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { eventsOf, sharedContext, tempDir } from '../support/context.js';

const sc = sharedContext();

const digits = maxLength => fc.string({ unit: fc.constantFrom(...'0123456789'), maxLength });
const number = fc
  .tuple(fc.constantFrom('', '-'), digits(15), fc.constantFrom('', '.'), digits(18), fc.constantFrom('', '', '', 'e2'))
  .map(([sign, whole, dot, fraction, exponent]) => sign + whole + (dot && dot + fraction) + exponent);
const string = fc
  .array(fc.constantFrom(...'aaaaaabbbbé€,:}', '\\n', '\\"', '\\\\', '\\u0041', '\\', '\t', '😀'), { maxLength: 16 })
  .map(parts => `"${parts.join('')}"`);
const value = fc.oneof(number, string, string, fc.constantFrom('true', 'false', 'null', 'nul', '[1]', '{"b":1}', ''));
const spaces = fc.constantFrom('', '', '', ' ', ' ', '  ');
const whole = fc
  .tuple(value, value, spaces, spaces)
  .map(([a, b, comma, colon]) => `{"a":${colon}${a},${comma}"__proto__":${colon}${b}}`);
const damaged = fc
  .tuple(whole, fc.nat(), fc.constantFrom('', '', ' ', '}', ',', '0', '"'))
  .map(([line, at, put]) => [...line].toSpliced(at % [...line].length, 1, put).join(''));

function parsed(line) {
  try {
    return [JSON.parse(line)];
  } catch {
    return [];
  }
}

test.each(['\n', '\r\n'])(
  'flat lines that end in %j give exactly what JSON.parse gives, or are bad as there',
  async end => {
    // Plain lines between them keep the fast reader in use.
    const plain = Array(5).fill('{"a":"x","__proto__":1}');
    const lines = fc
      .sample(fc.oneof(whole, whole, damaged), { seed: 3, numRuns: 6000 })
      .flatMap(line => [...plain, line]);
    const path = join(tempDir(), 'rows.jsonl');
    writeFileSync(path, lines.join(end));
    const warnings = eventsOf(sc, 'warning');
    const rows = await sc.jsonLines(path, { onError: 'skip', bigIntegers: 'number', partitions: 1 }).collect();
    const expected = lines.flatMap(parsed);
    expect(warnings[0].message).toContain(`skipped ${lines.length - expected.length} bad`);
    expect(rows.map(Object.entries)).toEqual(expected.map(Object.entries));
  },
);
