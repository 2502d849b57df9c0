import { LambdaRddError } from '../../core/errors.js';
import type { FileRead } from '../../core/protocol/files.js';
import { sumOf } from '../arrays.js';
import { CallSite } from '../call-site.js';
import type { Engine } from '../engine.js';
import type { FileInput, RowClass } from '../files/index.js';
import { isCompressedName } from '../files/split.js';
import { Skips } from '../lineage/calls.js';
import { Count } from '../lineage/count.js';
import { Node } from '../lineage/node.js';
import type { SourceRecipe } from '../lineage/recipe.js';

/** A guess, for comparing inputs. */
const COMPRESSION_RATIO = 4;

/** The node of a reader, and a way to ask which records it has skipped. */
export function fileSource(engine: Engine, input: FileInput, classes: [string, RowClass][] = []) {
  const site = new CallSite(input.name);
  const skips = new Skips(site, 'records');
  let reads: FileRead[] = [];
  let classIds: [name: string, id: string][] = [];
  const count = Count.later(async previews => {
    if (previews) return input.countPartitions(engine.files);
    reads = (await input.plan(engine.files)).partitions;
    return reads.length;
  }, input.isCounted);
  const source: SourceRecipe = {
    input,
    skips,
    capture() {
      classIds = classes.map(([name, { prototype }]) => [name, idOfClass(engine, name, prototype)]);
    },
    sizeBytes: () => sumOf(reads.map(rowBytesOf)),
    prepare: job => Promise.all([input.stage(engine.files, job), engine.learnClasses(classIds.map(([, id]) => id))]),
    partition(index, { used, compared } = {}) {
      const read = {
        ...reads[index],
        ...(used && { used, compared }),
        skip: input.skips ? { id: skips.id, index } : undefined,
      };
      if (read.format.kind === 'object' && classIds.length > 0) read.format = { ...read.format, classIds };
      return { plan: { kind: 'files', read }, classIds: classIds.map(([, id]) => id) };
    },
  };
  return { node: new Node(site, count, { kind: 'source', source }), skipped: () => skips.total };
}

function rowBytesOf({ format, pieces }: FileRead): number {
  const growthOf = (name: string) => (format.kind === 'parquet' || isCompressedName(name) ? COMPRESSION_RATIO : 1);
  return sumOf(pieces.map(({ name, start, end }) => (end - start) * growthOf(name)));
}

function idOfClass(engine: Engine, name: string, prototype: object): string {
  const id = engine.shipper.classes.idOf(prototype);
  if (id !== undefined) return id;
  throw new LambdaRddError(
    'INVALID_ARGUMENT',
    `objectFile() can't send the class ${name}. Leave out built-in classes.`,
  );
}
