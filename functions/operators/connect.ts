// The executor's side of a user's source and sink.
import { decodeValue, encodeValue } from '../../core/codec/index.js';
import { LambdaRddError, NotSerializableError } from '../../core/errors.js';
import { brief } from '../../core/formats/unwritable.js';
import { settling } from '../container/stuck.js';
import { Cut, currentLeg } from '../legs/leg.js';
import { placed } from '../rows/places.js';
import { Rows } from '../rows/rows.js';
import type { Call, Callback, Operators } from './call.js';
import { watched } from './partition.js';
import { PartitionReader } from './partition-reader.js';

/** The split and the position are kept encoded, since the source may change its own objects as it goes on. */
type Place = { split: Uint8Array; from?: Uint8Array; rowsBefore: number };

const malformed = (what: string, value: unknown) =>
  new LambdaRddError('INVALID_USE', `The read() of a source must ${what}, but gave ${brief(value)}.`);

async function* read({ inputs: [splits], values: [method, self], space, state }: Call) {
  const { classes, task } = space;
  const leg = currentLeg();
  let place = state.saved<Place>();
  if (!place) {
    const [[split]] = (await splits.toArray()) as unknown[][];
    task.metrics.rowsRead--;
    place = { split: encodeValue(split, classes), rowsBefore: 0 };
  }
  state.onCut(() => place);
  if (leg.stopsSources) throw new Cut();
  const from = place.from && decodeValue(place.from, classes);
  const batches = await settling((method as Callback).call(self, decodeValue(place.split, classes), from));
  if (typeof batches !== 'object' || !(Symbol.asyncIterator in Object(batches) || Symbol.iterator in Object(batches)))
    throw malformed('give an async iterable, as an async generator does', batches);
  leg.starts();
  for await (const batch of batches as AsyncIterable<{ rows: unknown; next?: unknown }>) {
    const { rows, next } = Object(batch);
    if (!Array.isArray(rows)) throw malformed('yield objects such as { rows: [], next }', batch);
    const first: number = place.rowsBefore;
    place = {
      split: place.split,
      from: next === undefined ? undefined : encodedPosition(next),
      rowsBefore: first + rows.length,
    };
    task.metrics.rowsRead += rows.length;
    // A copy, since the source may fill its array again.
    yield placed([...rows], { placeOf: index => ({ position: first + index }) });
    leg.enters(undefined);
    leg.look();
    if (leg.stopsSources && place.from) throw new Cut();
    if (leg.stopsSources) leg.isHeldOpen('the read() of its source gives no `next`, from which it could go on');
    if (leg.explaining) await leg.explaining;
  }

  function encodedPosition(next: unknown): Uint8Array {
    try {
      return encodeValue(next, classes);
    } catch (error) {
      if (!(error instanceof NotSerializableError)) throw error;
      throw new NotSerializableError(
        `The read() of a source must give plain data as next. ${error.message}`,
        error.path,
      );
    }
  }
}

async function written({ inputs: [rows], values: [method, self], space }: Call): Promise<unknown[]> {
  const reader = new PartitionReader(watched(space, rows), rows.isOwn);
  try {
    return [await settling((method as Callback).call(self, reader))];
  } finally {
    await PartitionReader.close(reader);
  }
}

export const connectOperators: Operators<'read' | 'write'> = {
  read: call => new Rows(read(call), 'lent'),
  write: call => Rows.lazy(() => written(call), 'lent'),
};
