import { isUtf8 } from 'node:buffer';

const RECOMPRESS = 'Use gzip or zstd.';
const CONVERT = 'Convert it to Parquet, CSV or JSON lines.';
const LEAVE_OUT = 'Leave it out with a glob, or use binaryFiles().';

/** By the first bytes, in hexadecimal. */
const BY_CONTENT: [start: RegExp, advice: string][] = [
  [/^504b(0304|0506|0708)/, 'it is a zip archive or an Excel workbook. Unpack it, or export it as CSV.'],
  [/^.{514}7573746172(00|2020)|^.{198}00.{96}(3[0-7]){6}0020/, 'it is a tar archive. Unpack it.'],
  [/^377abcaf271c|^526172211a07/, 'it is a 7z or RAR archive. Unpack it.'],
  [/^d0cf11e0/, 'it is an Office document. Export it as CSV.'],
  [/^425a683.(314159265359|177245385090)/, `it is compressed with bzip2. ${RECOMPRESS}`],
  [/^fd377a585a00/, `it is compressed with xz. ${RECOMPRESS}`],
  [/^04224d18|^02214c18/, `it is compressed with LZ4. ${RECOMPRESS}`],
  [/^ff060000734e61507059|^82534e41505059/, `it is compressed with snappy. ${RECOMPRESS}`],
  [/^894c5a4f00/, `it is compressed with LZO. ${RECOMPRESS}`],
  [/^1f8b08|^28b52ffd/, 'it is compressed as a whole, and maybe twice. Unpack it once.'],
  [/^4f626a01/, `it is an Avro file. ${CONVERT}`],
  [/^5345510[4-6]/, `it is a Hadoop sequence file. ${CONVERT}`],
  [/^4152524f57310000/, `it is an Arrow file. ${CONVERT}`],
  [/^53514c69746520666f726d6174203300/, `it is an SQLite database. ${CONVERT}`],
  [/^255044462d3.2e|^89504e470d0a|^ffd8ff[de]|^474946383[79]61/, `it is a PDF or a picture. ${LEAVE_OUT}`],
  [/^5041523115/, 'it is a Parquet file. Use parquetFile().'],
  [/^894c5244444f424a/, 'it is an object file. Use objectFile().'],
];

/** These have no first bytes of their own, or such as text may have. They count only for a file that has control bytes. */
const BY_NAME: [name: RegExp, advice: string][] = [
  [/\.metadata$/, "it is the binary .metadata file of an Athena query. Leave it out with a glob, such as '*.csv'."],
  [/\.orc$/, `it is an ORC file. ${CONVERT}`],
  [/\.(snappy|sz)$/, `it is compressed with snappy. ${RECOMPRESS}`],
  [/\.(lz4|lzo|lzo_deflate|deflate|zz|br|Z)$/, `it is compressed, in a way that can't be read here. ${RECOMPRESS}`],
];

/** If the file is of a known format that holds no plain text: which, and what to do. */
export function foreignFormatOf(name: string, head: Buffer): string | undefined {
  const hex = head.toString('hex', 0, 300);
  const known = BY_CONTENT.find(([start]) => start.test(hex));
  if (known || !head.subarray(0, 512).some(isControl)) return known?.[1];
  if (hex.startsWith('4f5243')) return `it is an ORC file. ${CONVERT}`;
  const named = BY_NAME.find(([pattern]) => pattern.test(name));
  if (named) return named[1];
  // Hadoop's codecs start with the size of a block, and then that of its first compressed part.
  const [size, packed] =
    head.length > 8 && head[0] === 0 && head[4] === 0 ? [0, 4].map(at => head.readUInt32BE(at)) : [];
  const startsAsSnappy =
    size > 0 && packed > 2 && (head[8] & 0x7f) === (size & 0x7f) && head[8] >> 7 === Number(size > 127);
  return startsAsSnappy ? `it is compressed with snappy. ${RECOMPRESS}` : undefined;
}

/** For a file of no known format, whose encoding takes one byte for ASCII. */
export function binaryReasonOf(head: Buffer): string | undefined {
  const isBinary =
    head.filter(isControl).length > Math.max(4, head.length / 16) &&
    !isUtf8(head.subarray(0, head.findLastIndex(byte => byte < 128) + 1));
  return isBinary ? `it holds binary data, and no text. ${LEAVE_OUT}` : undefined;
}

/** Hive parts fields with the bytes 1 to 3, and terminals take 27. */
const isControl = (byte: number) => byte === 0 || (byte > 3 && byte < 9) || (byte > 13 && byte < 27) || byte === 28;
