import { crc32 } from 'node:zlib';
import { LambdaRddError } from '../errors.js';

export const HEADER_BYTES = 16;
export const MAX_FRAME_BYTES = 2 ** 31 - 1;

const MAGIC = 0xb7;
const VERSION = 1;
const HAS_REFERENCES = 0x8000_0000;

export interface Frame {
  /** The whole frame. Rows start at `HEADER_BYTES`. */
  bytes: Buffer;
  rowCount: number;
  hasReferences: boolean;
}

export function corrupt(problem: string): LambdaRddError {
  return new LambdaRddError(
    'CORRUPT_DATA',
    `Stored records are corrupt: ${problem}. Write the data again, or restore it from a copy.`,
  );
}

/** Lets a reader reject a damaged length at once, not after it has buffered gigabytes. */
function lengthCheck(sizeBytes: number): number {
  return (sizeBytes ^ (sizeBytes >>> 16) ^ 0xffff) & 0xffff;
}

/** Fills in the header, for which the frame has left room. */
export function sealFrame({ bytes, rowCount, hasReferences }: Frame): void {
  bytes[0] = MAGIC;
  bytes[1] = VERSION;
  bytes.writeUInt16LE(lengthCheck(bytes.length), 2);
  bytes.writeUInt32LE(bytes.length, 4);
  bytes.writeUInt32LE(rowCount + (hasReferences ? HAS_REFERENCES : 0), 12);
  bytes.writeUInt32LE(crc32(bytes.subarray(12)), 8);
}

/** Folds a frame's checksum into a digest of the frames so far. */
export function digestWith(digest: number, frame: Uint8Array): number {
  return crc32(frame.subarray(8, 12), digest);
}

/** The size of the frame whose header starts at `offset`. */
export function frameSizeAt(bytes: Buffer, offset: number): number {
  if (bytes.length - offset < HEADER_BYTES) throw corrupt('they end inside a header');
  const sizeBytes = bytes.readUInt32LE(offset + 4);
  const isSound = sizeBytes >= HEADER_BYTES && bytes.readUInt16LE(offset + 2) === lengthCheck(sizeBytes);
  if (bytes[offset] !== MAGIC || !isSound) throw corrupt('a frame has no valid header');
  if (bytes[offset + 1] !== VERSION) {
    throw new LambdaRddError(
      'CORRUPT_DATA',
      `Stored records are in format ${bytes[offset + 1]}, and this version of lambda-rdd reads format ${VERSION}. ` +
        'They are corrupt, or a newer version wrote them: upgrade lambda-rdd.',
    );
  }
  return sizeBytes;
}

/** Checks the frame that starts at `offset`, without copying it. */
export function openFrame(source: Buffer, offset: number): Frame {
  const end = offset + frameSizeAt(source, offset);
  if (end > source.length) throw corrupt('they end inside a frame');
  const bytes = source.subarray(offset, end);
  if (bytes.readUInt32LE(8) !== crc32(bytes.subarray(12))) throw corrupt('a checksum does not match');
  const counted = bytes.readUInt32LE(12);
  return { bytes, rowCount: counted % HAS_REFERENCES, hasReferences: counted >= HAS_REFERENCES };
}

export function asBuffer(view: ArrayBufferView): Buffer {
  return Buffer.isBuffer(view) ? view : Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}
