import { LambdaRddError } from '../../core/errors.js';
import { Accumulator } from '../../core/lifetimes/accumulator.js';
import { type FileRead, MAX_SKIPPED_SAMPLES, type SkippedRecords } from '../../core/protocol/files.js';
import { CallSite } from '../call-site.js';
import type { FileInput, RowClass } from '../files/index.js';
import { Count } from '../plan/count.js';
import type { Engine } from '../plan/engine.js';
import { Node } from '../plan/node.js';
import { RDD } from './rdd.js';

/** The RDD of a reader that can meet bad records. */
export interface FileRDD<T> extends RDD<T> {
  /** What `onError: 'skip'` has left out so far. A record counts once, however many actions read it. */
  readonly skipped: SkippedRecords;
}

type SkippedByPartition = Map<number, SkippedRecords>;

/** @internal */
export function fileSource<T>(engine: Engine, input: FileInput, classes: [string, RowClass][] = []): FileRDD<T> {
  const site = new CallSite(input.name);
  const skips = input.skipsBadRecords ? skipCounter(engine, site) : undefined;
  let reads: FileRead[] = [];
  let classIds: [name: string, id: string][] = [];
  const count = Count.later(async previews => {
    if (previews) return input.countPartitions(engine.files);
    reads = (await input.plan(engine.files)).partitions;
    return reads.length;
  });
  const node = new Node(engine, site, count, {
    input,
    capture() {
      classIds = classes.map(([name, { prototype }]) => [name, idOfClass(engine, name, prototype)]);
    },
    async prepare(action) {
      await Promise.all([input.stage(engine.files, action.signal), engine.learnClasses(classIds.map(([, id]) => id))]);
    },
    plan(index, { planner }) {
      const read = { ...reads[index], skip: skips && { accumulatorId: skips.id, partition: index } };
      if (read.format.kind === 'object' && classIds.length > 0) read.format = { ...read.format, classIds };
      planner.reads(
        undefined,
        classIds.map(([, id]) => id),
      );
      return { kind: 'files', read };
    },
  });
  return Object.defineProperty(new RDD<T>(node), 'skipped', { get: () => total(skips?.value) }) as FileRDD<T>;
}

function idOfClass(engine: Engine, name: string, prototype: object): string {
  const id = engine.shipper.classes.idOf(prototype);
  if (id !== undefined) return id;
  throw new LambdaRddError(
    'INVALID_ARGUMENT',
    `objectFile() can't send the class ${name}. Leave out built-in classes.`,
  );
}

/** Keeps the furthest that any task has read in each partition, and warns at the end of a job that found more. */
function skipCounter(engine: Engine, site: CallSite): Accumulator<SkippedByPartition> {
  let warningDue = false;
  const warn = () => {
    warningDue = false;
    const { count, samples } = total(counter.value);
    const first = `${samples[0].path} at byte ${samples[0].byteOffset}: ${samples[0].reason}`;
    const records = count === 1 ? 'a bad record' : `${count} bad records`;
    engine.warnOnce('RECORDS_SKIPPED', `${site} skipped ${records}; see its RDD's .skipped. The first is in ${first}.`);
  };
  const merge = (known: SkippedByPartition, found: SkippedByPartition) => {
    for (const [partition, skipped] of found) {
      if (skipped.count <= (known.get(partition)?.count ?? 0)) continue;
      known.set(partition, skipped);
      if (!warningDue) engine.events.once('jobEnd', warn);
      warningDue = true;
    }
    return known;
  };
  const counter = Accumulator.create<SkippedByPartition, SkippedByPartition>(new Map(), { add: merge, merge });
  return counter;
}

function total(byPartition: SkippedByPartition = new Map()): SkippedRecords {
  const parts = [...byPartition].sort(([a], [b]) => a - b).map(([, skipped]) => skipped);
  return {
    count: parts.reduce((sum, part) => sum + part.count, 0),
    samples: parts.flatMap(part => part.samples).slice(0, MAX_SKIPPED_SAMPLES),
  };
}
