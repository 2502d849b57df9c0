import type { FileRead } from '../../core/protocol/files.js';
import { CallSite } from '../call-site.js';
import type { FileInput } from '../files/index.js';
import { Count } from '../plan/count.js';
import type { Engine } from '../plan/engine.js';
import { Node } from '../plan/node.js';
import { RDD } from './rdd.js';

export function fileSource<T>(engine: Engine, input: FileInput): RDD<T> {
  let reads: FileRead[] = [];
  const count = Count.later(async () => {
    reads = (await input.plan(engine.files)).partitions;
    return reads.length;
  });
  const node = new Node(engine, new CallSite(input.name), count, {
    input,
    prepare: action => input.stage(engine.files, action.signal),
    plan: index => ({ kind: 'files', read: reads[index] }),
  });
  return new RDD(node);
}
