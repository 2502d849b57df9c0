import { hasCode, LambdaRddError } from '../../core/errors.js';
import type { InputFile } from '../../core/formats/input-file.js';
import type { FilePiece } from '../../core/protocol/files.js';
import { KIB } from '../../core/sizes.js';
import type { TaskScope } from '../../core/task-scope.js';

const SMALL_FILE_BYTES = 512 * KIB;
const FETCH_AHEAD = 16;

/** Each piece with its file, in order. Small files are fetched ahead, or a partition of them would mostly wait. */
export async function* openPieces(pieces: FilePiece[], task: TaskScope): AsyncGenerator<[InputFile, FilePiece]> {
  const ahead: Promise<InputFile>[] = [];
  let opened = 0;
  for (const piece of pieces) {
    while (opened < pieces.length && ahead.length < FETCH_AHEAD) {
      const file = open(pieces[opened++], task);
      // The failure surfaces when its turn comes, if it does.
      file.catch(() => {});
      ahead.push(file);
    }
    yield [await (ahead.shift() as Promise<InputFile>), piece];
  }
}

async function open(piece: FilePiece, { store, signal }: TaskScope): Promise<InputFile> {
  const { url, name, version, sizeBytes } = piece;
  const fail = (error: unknown): never => {
    if (version === undefined || !hasCode(error, 'NOT_FOUND', 'INPUT_CHANGED')) throw error;
    const what = error.code === 'NOT_FOUND' ? 'was deleted' : 'changed';
    const remedy = 'Let its writer finish, then make the RDD again.';
    throw new LambdaRddError('INPUT_CHANGED', `${name} ${what} after its RDD listed it. ${remedy}`, { cause: error });
  };
  if (sizeBytes > SMALL_FILE_BYTES) {
    return {
      name,
      sizeBytes,
      get: range => store.get(url, { range, version, signal }).catch(fail),
      async *stream(range) {
        try {
          yield* store.stream(url, { range, version, signal });
        } catch (error) {
          fail(error);
        }
      },
    };
  }
  const bytes = await store.get(url, { version, signal }).catch(fail);
  return {
    name,
    sizeBytes,
    get: async ({ start, end }) => bytes.subarray(start, end),
    async *stream({ start, end }) {
      yield bytes.subarray(start, end);
    },
  };
}
