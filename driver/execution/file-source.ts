import { LambdaRddError } from '../../core/errors.js';
import { Accumulator } from '../../core/lifetimes/accumulator.js';
import { type FileRead, MAX_SKIPPED_SAMPLES, type SkippedRecords } from '../../core/protocol/files.js';
import { CallSite } from '../call-site.js';
import type { Engine } from '../engine.js';
import type { FileInput, RowClass } from '../files/index.js';
import { Count } from '../lineage/count.js';
import { Node } from '../lineage/node.js';
import type { Source } from '../lineage/recipe.js';

type SkippedByPartition = Map<number, SkippedRecords>;

/** The node of a reader, and a way to ask which records it has skipped. */
export function fileSource(engine: Engine, input: FileInput, classes: [string, RowClass][] = []) {
  const site = new CallSite(input.name);
  const skips = input.skipsBadRecords ? skipCounter(engine, site) : undefined;
  let reads: FileRead[] = [];
  let classIds: [name: string, id: string][] = [];
  const count = Count.later(async previews => {
    if (previews) return input.countPartitions(engine.files);
    reads = (await input.plan(engine.files)).partitions;
    return reads.length;
  });
  const source: Source = {
    input,
    capture() {
      classIds = classes.map(([name, { prototype }]) => [name, idOfClass(engine, name, prototype)]);
    },
    prepare: signal =>
      Promise.all([input.stage(engine.files, signal), engine.learnClasses(classIds.map(([, id]) => id))]),
    partition(index) {
      const read = { ...reads[index], skip: skips && { accumulatorId: skips.id, partition: index } };
      if (read.format.kind === 'object' && classIds.length > 0) read.format = { ...read.format, classIds };
      return { plan: { kind: 'files', read }, classIds: classIds.map(([, id]) => id) };
    },
  };
  return { node: new Node(site, count, { kind: 'source', source }), skipped: () => total(skips?.value) };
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
