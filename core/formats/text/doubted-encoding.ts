import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { KIB, MIB } from '../../sizes.js';
import type { InputFile } from '../input-file.js';
import { isPlainlyWestern, likeliestEncodings, mayBe1252 } from './code-pages.js';
import type { Encoding } from './encoding.js';

const WESTERN = 'windows-1252';
const ENOUGH_BYTES = 16 * KIB;
/** How far the search for more goes on past the first line that is not ASCII, and how far for that line. */
const SEARCH_ON_BYTES = 4 * MIB;
const SEARCH_BYTES = 256 * MIB;
const AROUND_HIGH_BYTES = /[^\n\x80-\xff]{0,40}(?:[\x80-\xff]+[^\n\x80-\xff]{0,40}){1,200}\n?/g;

/**
 * What to go on with in a file that has bytes which its encoding doesn't allow: windows-1252 if none was `asked` for and
 * the text is plainly that, or else the same encoding with advice. Every split judges the same bytes, from the file's start.
 */
export async function reconsider(
  file: InputFile,
  chunks: AsyncIterable<Uint8Array>,
  encoding: Encoding,
  asked: string | undefined,
): Promise<Encoding> {
  const { lines, hasCrlf } = await evidenceIn(chunks);
  const bytesOf = (texts: string[]) => Buffer.from(texts.join('\n'), 'latin1');
  const as1252 = (bytes: Buffer) => iconv.decode(bytes, WESTERN);
  if (
    !asked &&
    lines.length > 0 &&
    isPlainlyWestern(lines.join('\n') + (hasCrlf ? '\r\n' : ''), as1252(bytesOf(lines)))
  ) {
    const message = `${file.name} is not UTF-8, and was read as ${WESTERN}, as were any others like it. To confirm that, pass { encoding: '${WESTERN}' }.`;
    file.remark?.({ kind: 'warning', code: 'ENCODING_GUESSED', message });
    return {
      ...encoding,
      name: WESTERN,
      advice: 'The file is damaged, or mixes encodings',
      decode: bytes =>
        !isAscii(bytes) && mayBe1252(bytes.toString('latin1')) ? as1252(bytes) : encoding.decode(bytes),
    };
  }
  const invalid = asked ? lines : lines.filter(line => !isUtf8(bytesOf([line])));
  const tried = iconv.getCodec(encoding.name);
  const names = likeliestEncodings(name => {
    const text = iconv.getCodec(name) === tried ? undefined : iconv.decode(bytesOf(invalid), name);
    return text?.includes('\ufffd') ? undefined : text;
  });
  const isDamaged = encoding.name === 'utf-8' && 2 * invalid.length <= lines.length;
  const options = names.map(name => `{ encoding: '${name}' }`).join(', ');
  const cause = isDamaged
    ? 'Other lines are UTF-8, so the file is damaged or mixes encodings'
    : 'It is damaged, or in another encoding';
  return { ...encoding, advice: names.length > 0 ? `${cause}. Likeliest first: ${options}` : cause };
}

/** The text around the first bytes that are not ASCII, with one character for each byte. */
async function evidenceIn(chunks: AsyncIterable<Uint8Array>): Promise<{ lines: string[]; hasCrlf: boolean }> {
  const lines: string[] = [];
  let [rest, offset, end, keptBytes, hasCrlf] = ['', 0, SEARCH_BYTES, 0, false];
  const take = (text: string) => {
    hasCrlf ||= text.includes('\r\n');
    for (const { 0: line, index } of /[\x80-\xff]/.test(text) ? text.matchAll(AROUND_HIGH_BYTES) : []) {
      if (offset + index >= end || keptBytes >= ENOUGH_BYTES) break;
      if (lines.push(line) === 1) end = offset + index + SEARCH_ON_BYTES;
      keptBytes += line.length;
    }
    offset += text.length;
  };
  for await (const chunk of chunks) {
    const text = rest + Buffer.from(chunk).toString('latin1');
    // No character of any encoding here has a space or a line feed among its bytes.
    const cut = Math.max(text.lastIndexOf('\n') + 1 || text.lastIndexOf(' ') + 1, text.length - MIB);
    take(text.slice(0, cut));
    rest = text.slice(cut);
    if (offset >= end || keptBytes >= ENOUGH_BYTES) return { lines, hasCrlf };
  }
  take(rest);
  return { lines, hasCrlf };
}
