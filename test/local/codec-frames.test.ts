import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeFrames, decodeRows, decodeValue, encodeRows, NO_CLASSES } from '../../core/codec/index.js';
import { outline, Point } from '../support/records.js';

const batches = [[['a', 1], { id: 2.5, tags: new Set(['é€']) }], [null], ['x'.repeat(40), [0.5, 1.5, 2.5]]];
const frames = batches.map(rows => encodeRows(rows, NO_CLASSES));
const block = Buffer.concat(frames);
const corrupt = expect.objectContaining({ code: 'CORRUPT_DATA' });

async function streamed(chunks) {
  const found = [];
  for await (const batch of decodeFrames(chunks, NO_CLASSES)) found.push(batch);
  return found;
}

test('frames decode however their bytes are cut', async () => {
  const property = fc.asyncProperty(fc.array(fc.nat(block.length), { maxLength: 60, size: 'max' }), async cuts => {
    const edges = [0, ...cuts.sort((a, b) => a - b), block.length];
    const chunks = edges.slice(1).map((end, i) => new Uint8Array(block.subarray(edges[i], end)));
    expect(await streamed(chunks)).toEqual(batches);
  });
  await fc.assert(property, { seed: 5, numRuns: 200 });
});

test('many rows become several frames, and none become no bytes', async () => {
  const rows = Array.from({ length: 60_000 }, (_, i) => `row ${i}`);
  const bytes = encodeRows(rows, NO_CLASSES);
  expect((await streamed([bytes])).length).toBe(3);
  expect(decodeRows(bytes, NO_CLASSES).join()).toBe(rows.join());
  expect(decodeRows(encodeRows([], NO_CLASSES), NO_CLASSES)).toEqual([]);
});

test('a reader that stops early closes its source, and reads no further', async () => {
  const log = [];
  function* source() {
    try {
      for (const frame of frames) {
        log.push('read');
        yield frame;
      }
    } finally {
      log.push('closed');
    }
  }
  for await (const _ of decodeFrames(source(), NO_CLASSES)) break;
  expect(log).toEqual(['read', 'closed']);
});

test('every flipped bit is an error', async () => {
  for (let bit = 0; bit < block.length * 8; bit++) {
    const damaged = Buffer.from(block);
    damaged[bit >> 3] ^= 1 << (bit & 7);
    expect(() => decodeRows(damaged, NO_CLASSES)).toThrow(corrupt);
    await expect(streamed([damaged])).rejects.toThrow(corrupt);
  }
});

test('every cut inside a frame is an error', async () => {
  const borders = [frames[0].length, frames[0].length + frames[1].length];
  for (let length = 1; length < block.length; length++) {
    if (borders.includes(length)) continue;
    expect(() => decodeRows(block.subarray(0, length), NO_CLASSES)).toThrow(corrupt);
    await expect(streamed([block.subarray(0, length)])).rejects.toThrow(corrupt);
  }
});

test('generated damage is an error', () => {
  const damage = fc.tuple(fc.nat(block.length - 1), fc.nat(10), fc.uint8Array({ maxLength: 12 }));
  const property = fc.property(damage, ([start, removed, inserted]) => {
    const damaged = Buffer.concat([block.subarray(0, start), inserted, block.subarray(start + removed)]);
    fc.pre(!damaged.equals(block));
    expect(() => decodeRows(damaged, NO_CLASSES)).toThrow(corrupt);
  });
  fc.assert(property, { seed: 6, numRuns: 1000 });
});

test('a later format asks for an upgrade, and no bytes are no value', () => {
  expect(() => decodeRows(Buffer.from(block).fill(2, 1, 2), NO_CLASSES)).toThrow(/format 2.*upgrade lambda-rdd/);
  expect(() => decodeValue(new Uint8Array())).toThrow(corrupt);
});

// Users' files hold these bytes. If this fails, mend the decoder: the sample must never change.
const VERSION_1 = `
twFG/rkBAABnH5cSBgAAgG8LB2QsAWX/////ZgAAAAAAAOA/Z4MtZmZgYWJja4FzbIhpdGVyYXRvcm8EgelpA+KCrGoCANhogAF4eHh4eHh4eHh4eHh4
eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4
eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eHh4eG8DcAMAAAAAAADgPwAAAAAAAPg/AAAAAAAABEBugWsBcwEEAQMBAIExAYZzcGFyc2VxAAIEhnNoYXJl
ZIVhZ2FpboVvdGhlcoRiYXJlcQEBhVBvaW50AoF4gXkBAm0BcQEDBHECAABvB3IAAAAAAADwP3MFDAOBYYFnAAAAcwIGAAACAXMDCAAAAQJzCBIBdAFi
AABzESQBdAgAAAAAAADwPwAAcxgyAWeBMQAAcx4+AAIBhXN0YWNrAYdtZXNzYWdlAo9SYW5nZUVycm9yOiBmYXKDZmFycxo2AZFodHRwOi8vMTI3LjAu
MC4xLwAA`;

test('version 1 stays readable', () => {
  const shared = new Point(1, 2);
  const error = Object.assign(new RangeError('far'), { stack: 'RangeError: far' });
  const rows = [
    [7, 300, -1, 0.5, -255n, undefined, null, false, true, Symbol.for('s'), Symbol.iterator],
    ['é', '€', '\ud800', 'x'.repeat(128)],
    [[0.5, 1.5, 2.5], ['k', 1], Object.assign(Array(3), { 1: 'sparse' })],
    { shared, again: shared, other: new Point(3, 4), bare: Object.create(null) },
    [new Date(1), /a/g, new Map([[1, new Set([2])]]), Buffer.from('b'), Float64Array.of(1), Object(1n), error],
    new URL('http://127.0.0.1/'),
  ];
  const classes = { prototypeOf: id => ({ Point })[id].prototype };
  expect(decodeRows(Buffer.from(VERSION_1, 'base64'), classes).map(outline)).toEqual(rows.map(outline));
});
