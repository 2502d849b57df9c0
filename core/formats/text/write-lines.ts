import { KIB } from '../../sizes.js';
import { unwritable } from '../unwritable.js';

/** Strings with this method know whether UTF-8 can hold them. */
type CheckedString = string & { isWellFormed(): boolean };

const CHUNK_LENGTH = 128 * KIB;

/** UTF-8, with LF after every line. */
export async function* writeLines(
  batches: AsyncIterable<Iterable<unknown>>,
  lineOf: (row: unknown) => string,
): AsyncGenerator<Uint8Array> {
  let text = '';
  for await (const rows of batches) {
    for (const row of rows) {
      text += `${lineOf(row)}\n`;
      if (text.length < CHUNK_LENGTH) continue;
      yield encodeUtf8(text);
      text = '';
    }
  }
  if (text) yield encodeUtf8(text);
}

export function encodeUtf8(text: string): Buffer {
  return Buffer.from(checkWellFormed(text));
}

export function checkWellFormed(text: string): string {
  if ((text as CheckedString).isWellFormed()) return text;
  const at = text.search(/\p{Surrogate}/u);
  throw unwritable(
    `the text ${JSON.stringify(text.slice(Math.max(0, at - 20), at + 20))} holds half of a surrogate pair, which ` +
      "UTF-8 can't store. Mend it with toWellFormed(), or use saveAsObjectFile().",
  );
}
