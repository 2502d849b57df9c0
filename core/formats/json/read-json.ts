// Readers of JSON that line breaks don't cut into records. Such a file belongs wholly to its first split.
import type { BigIntegers, SkippedRecords } from '../../protocol/files.js';
import { KIB } from '../../sizes.js';
import { damaged, type FileBatch, unreadable } from '../input-file.js';
import { BadRecords } from '../text/bad-records.js';
import { invalidTextReason } from '../text/encoding.js';
import { decodeInDoubt } from '../text/line-blocks.js';
import { placeIn, type TextFile } from '../text/text-file.js';
import { JsonScanner, type Scanned } from './json-scanner.js';
import { parseValue } from './parse-json.js';

const BATCH_BYTES = 48 * KIB;
const LONG_LINE = 8 * KIB;
const KEYS_SHOWN = 10;

type Walk = (scanner: JsonScanner, file: TextFile) => AsyncIterable<Scanned>;

/** The values that `walk` finds, as rows. */
export async function* readValues(
  file: TextFile,
  walk: Walk,
  bigIntegers: BigIntegers,
  skipped: SkippedRecords | undefined,
): AsyncGenerator<FileBatch> {
  if (file.split.start > 0) return;
  const bad = new BadRecords(file, skipped);
  const scanner = new JsonScanner(file);
  let rows: unknown[] = [];
  let places: Omit<Scanned, 'bytes'>[] = [];
  const batchOf = (own: typeof places): FileBatch => ({ rows, placeOf: index => placeIn(file, own[index]) });
  try {
    for await (const { bytes, ...place } of walk(scanner, file)) {
      if (place.byteOffset < (file.split.from?.byteOffset ?? 0)) continue;
      const describe = (reason: string) => ({ ...place, reason, text: file.encoding.decodeLossily(bytes) });
      if (place.state === 'too-long') throw await bad.tooLong(describe(''));
      if (rows.length > 0 && place.byteOffset - places[0].byteOffset >= BATCH_BYTES) {
        yield { ...batchOf(places), next: { byteOffset: place.byteOffset, before: place.linesBefore } };
        [rows, places] = [[], []];
      }
      const text = file.encoding.decode(bytes) ?? (await decodeInDoubt(file, bytes));
      let reason = invalidTextReason(file.encoding);
      try {
        if (text !== undefined) {
          rows.push(parseValue(text, bigIntegers));
          places.push(place);
          continue;
        }
      } catch (error) {
        reason = `it is not JSON (${(error as Error).message})`;
      }
      if (!bad.skip(() => describe(reason))) throw await bad.error(describe(reason));
    }
    if (rows.length > 0) yield batchOf(places);
  } finally {
    await scanner.close();
  }
}

/** Firehose's files are one line, which may be far longer than a record is allowed to be. */
export async function isRunOn(file: TextFile): Promise<boolean> {
  const [line] = file.encoding.decodeLossily(file.head.subarray(file.start)).split(/[\r\n]/, 1);
  if (line.length < Math.min(LONG_LINE, file.maxRecordBytes) || !/^\s*\{/.test(line)) return false;
  const scanner = new JsonScanner(file);
  try {
    await scanner.peek();
    const { state } = await scanner.value({ endsAtLine: true });
    return state === 'whole' && (await scanner.peek()) === '{' && scanner.linesBefore === 0;
  } finally {
    await scanner.close();
  }
}

/** Objects one after another. */
export const eachValue: Walk = async function* (scanner, file) {
  for (let first = await scanner.peek(); first; first = await scanner.peek()) {
    if (first !== '{' && first !== '[') {
      throw damaged(
        file.name,
        `no JSON object starts at byte ${scanner.byteOffset}, so its records can't be told apart.`,
      );
    }
    const value = await scanner.value({ endsAtLine: true });
    // Skipping it would drop the records that it has swallowed, and count them as one.
    if (value.state === 'cut-short' && /\}\s*\{/.test(file.encoding.decodeLossily(value.bytes))) {
      throw damaged(file.name, `the JSON value at byte ${value.byteOffset} is never closed, and hides those after it.`);
    }
    yield value;
  }
};

/** The items of the array at `path` in each document. With no path, a document that is no array is one item. */
export function itemsAt(path: readonly string[]): Walk {
  return async function* (scanner, file) {
    const broken = (what: string) =>
      damaged(
        file.name,
        `its JSON is damaged or cut short: ${what} at byte ${scanner.byteOffset} (line ${scanner.linesBefore + 1}).`,
      );
    const misplaced = (why: string) => unreadable(file.name, `${why}. Mend the option at, or leave the file out.`);
    const next = async (keeps = true) => {
      if (',:]}'.includes(await scanner.peek())) throw broken('a value is missing');
      const value = await scanner.value({ keeps });
      if (value.state === 'cut-short') throw broken('it ends');
      return value;
    };
    const goesOn = async (closer: string) => {
      if (await scanner.takes(closer)) return false;
      if (await scanner.takes(',')) return true;
      throw broken(`a comma or ${closer} is missing`);
    };

    async function* below(depth: number): AsyncGenerator<Scanned> {
      const where = depth === 0 ? 'its document' : JSON.stringify(path.slice(0, depth).join('.'));
      const [opener, kind] = depth === path.length ? ['[', 'an array'] : ['{', 'an object'];
      if (!(await scanner.takes(opener))) {
        if (path.length === 0) return yield await next();
        await next(false);
        throw misplaced(`${where} is not ${kind}`);
      }
      if (depth === path.length) {
        for (let more = !(await scanner.takes(']')); more; more = await goesOn(']')) yield await next();
        return;
      }
      const keys: string[] = [];
      let isFound = false;
      for (let more = !(await scanner.takes('}')); more; more = await goesOn('}')) {
        const key = (await scanner.peek()) === '"' && keyOf(file.encoding.decodeLossily((await next()).bytes));
        if (key === false || !(await scanner.takes(':'))) throw broken('a key is wrong');
        if (keys.length < KEYS_SHOWN) keys.push(key);
        if (key !== path[depth]) await next(false);
        else if (isFound) throw misplaced(`${where} has the key ${JSON.stringify(key)} twice`);
        else yield* below(depth + 1);
        isFound ||= key === path[depth];
      }
      if (!isFound) throw misplaced(`${where} has no key ${JSON.stringify(path[depth])}, only: ${keys.join(', ')}`);
    }
    while (await scanner.peek()) yield* below(0);
  };
}

function keyOf(text: string): string | false {
  try {
    return JSON.parse(text);
  } catch {
    return false;
  }
}
