// Parquet's variant type. hyparquet's own decoder rounds its decimals, and loses some shredded values.
import { asBuffer } from '../../codec/frame.js';
import { setField } from '../record-fields.js';
import { decimalText } from './decimal.js';

/** A value that may be stored in the binary encoding, in typed columns, or for an object in both. */
interface Shredded {
  value?: Uint8Array | null;
  typed_value?: unknown;
}

const DAY_MS = 86_400_000;

export function variantOf({ metadata, ...stored }: Shredded & { metadata: Uint8Array }): unknown {
  const bytes = asBuffer(metadata);
  if ((bytes[0] & 15) !== 1) throw new Error(`a variant has version ${bytes[0] & 15}`);
  const width = (bytes[0] >> 6) + 1;
  const wordAt = (index: number) => bytes.readUIntLE(1 + index * width, width);
  const textsAt = 1 + (wordAt(0) + 2) * width;
  return joined(stored, id => bytes.toString('utf8', textsAt + wordAt(id + 1), textsAt + wordAt(id + 2))) ?? null;
}

/** A number where one holds the value to its last digit, and otherwise a bigint or the exact text. */
export function variantDecimal(text: string): number | bigint | string {
  const digits = (number: string) => number.replace(/e.*|\D/g, '').replace(/^0+|0+$/g, '');
  const isInteger = !text.includes('.');
  if (isInteger ? Number.isSafeInteger(Number(text)) : digits(String(Number(text))) === digits(text))
    return Number(text);
  return isInteger ? BigInt(text) : text;
}

type KeyOf = (id: number) => string;

/** `undefined` for a field that an object lacks. */
function joined({ value, typed_value: typed }: Shredded, keyOf: KeyOf): unknown {
  const binary = value ? decode(asBuffer(value), 0, keyOf) : undefined;
  if (typed === null || typed === undefined) return binary;
  if (Array.isArray(typed)) return typed.map(item => joined(item ?? {}, keyOf) ?? null);
  if (typeof typed !== 'object' || typed instanceof Date || typed instanceof Uint8Array) return typed;
  const object = (binary ?? {}) as Record<string, unknown>;
  for (const [key, field] of Object.entries(typed)) {
    const own = joined(field ?? {}, keyOf);
    if (own !== undefined) setField(object, key, own);
  }
  return object;
}

function decode(bytes: Buffer, start: number, keyOf: KeyOf): unknown {
  const [kind, header, at] = [bytes[start] & 3, bytes[start] >> 2, start + 1];
  if (kind === 0) return primitive(bytes, at, header);
  if (kind === 1) return bytes.toString('utf8', at, at + header);
  const isObject = kind === 2;
  const countWidth = header & (isObject ? 16 : 4) ? 4 : 1;
  const [idWidth, offsetWidth] = [isObject ? ((header >> 2) & 3) + 1 : 0, (header & 3) + 1];
  const count = bytes.readUIntLE(at, countWidth);
  const offsetsAt = at + countWidth + count * idWidth;
  const valuesAt = offsetsAt + (count + 1) * offsetWidth;
  if (valuesAt > bytes.length) throw new Error('a variant is cut short');
  const itemAt = (index: number) =>
    decode(bytes, valuesAt + bytes.readUIntLE(offsetsAt + index * offsetWidth, offsetWidth), keyOf);
  if (!isObject) return Array.from({ length: count }, (_, index) => itemAt(index));
  const keyAt = (index: number) => keyOf(bytes.readUIntLE(at + countWidth + index * idWidth, idWidth));
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [keyAt(index), itemAt(index)]));
}

function primitive(bytes: Buffer, at: number, type: number): unknown {
  const time = (perMs: bigint) => {
    const units = bytes.readBigInt64LE(at);
    return new Date(Number(units / perMs) - (units % perMs < 0n ? 1 : 0));
  };
  if (type <= 2) return [null, true, false][type];
  if (type <= 5) return bytes.readIntLE(at, 2 ** (type - 3));
  if (type === 6 || type === 17) return bytes.readBigInt64LE(at);
  if (type === 7) return bytes.readDoubleLE(at);
  if (type <= 10) {
    const digits = Buffer.from(bytes.subarray(at + 1, at + 1 + 2 ** (type - 6))).reverse();
    return variantDecimal(
      decimalText(BigInt.asIntN(8 * digits.length, BigInt(`0x${digits.toString('hex')}`)), bytes[at]),
    );
  }
  if (type === 11) return new Date(bytes.readInt32LE(at) * DAY_MS);
  if (type <= 13) return time(1000n);
  if (type === 14) return bytes.readFloatLE(at);
  if (type <= 16) {
    const content = bytes.subarray(at + 4, at + 4 + bytes.readUInt32LE(at));
    return type === 15 ? new Uint8Array(content) : content.toString();
  }
  if (type <= 19) return time(1_000_000n);
  if (type === 20) return bytes.toString('hex', at, at + 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  throw new Error(`a variant has the unknown type ${type}`);
}
