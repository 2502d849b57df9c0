import type { FilePiece } from '../../core/protocol/files.js';
import { plansIn, wholeStepOf } from '../../core/protocol/legs.js';
import { definitionOf } from '../../core/protocol/operator.js';
import type { Plan } from '../../core/protocol/work.js';
import type { Mishap } from '../backends/backend.js';
import { formatBytes } from '../display/units.js';
import { isCompressedName } from '../files/split.js';

/** Captured values take several times their encoded size once they are objects. */
const LARGE_CAPTURE_SHARE = 1 / 16;

/** What is known of a task that ran out of time or of memory. */
export interface Circumstances {
  plans: Plan[];
  wholeBecause: string | undefined;
  /** Whether it reads far more of a shuffle than other partitions do. */
  isSkewed: boolean;
  /** Of its captured values and broadcasts, encoded. */
  capturedBytes: number;
}

/** Says what the cause is likely to be, and offers only what can help against that. */
export function adviceFor(mishap: Mishap, circumstances: Circumstances): string {
  const parts = circumstances.plans.flatMap(plan => [...plansIn(plan)]);
  const operators = parts.flatMap(plan => (plan.kind === 'apply' ? plan.operator : []));
  const reads = parts.flatMap(plan => (plan.kind === 'files' ? plan.read : []));
  const pieces = reads.flatMap(read => read.pieces);
  const raise = mishap.advice;
  const smaller = () => waysToSmallerPartitions(pieces, circumstances.isSkewed, raise);

  if (mishap.kind === 'out-of-time') {
    const step = circumstances.plans.map(wholeStepOf).find(Boolean);
    const why = step ? `${step} may keep state from row to row` : (mishap.wholeBecause ?? circumstances.wholeBecause);
    if (why) return `It could not go on in another invocation, since ${why}. ${smaller()}`;
    const resumed = pieces.find(piece => piece.from && isCompressedName(piece.name));
    const reread = resumed ? `, or unpacking ${resumed.name} up to where the last invocation stopped` : '';
    if (!parts.some(holdsAnInput))
      return `Tasks are cut between two rows, so one row took too long, with its retries${reread}. Make it quicker, or ${raise}.`;
    return `One row took too long${reread}, or the sort, join or grouping before it, which can't be cut. ${smaller()}`;
  }
  if (circumstances.capturedBytes > LARGE_CAPTURE_SHARE * (mishap.memoryBytes ?? Infinity)) {
    const size = formatBytes(circumstances.capturedBytes);
    return `Every task holds the broadcasts and captured values whole, and they are ${size} even when encoded. Make them an RDD and join it, or ${raise}.`;
  }
  if (operators.some(each => each.op === 'cogroup' || (each.op === 'combine' && each.combiner === 'group')))
    return `All the values of one key must fit in memory. Use reduceByKey() or aggregateByKey(), add a salt to the hot key, or ${raise}.`;
  if (operators.some(({ op }) => op === 'partitions' || op === 'glom'))
    return `A step may hold its whole partition. ${smaller()}`;
  const what = reads.some(({ format }) => ['whole-text', 'binary'].includes(format.kind))
    ? 'Each file is one row, and'
    : 'Partitions spill to disk, but';
  return `${what} a row, and all that callbacks and modules hold, must fit in memory. Hold less at once, or ${raise}.`;
}

function holdsAnInput(plan: Plan): boolean {
  return (
    plan.kind === 'apply' && plan.parents.some((_, at) => definitionOf(plan.operator).holdsInput(plan.operator, at))
  );
}

function waysToSmallerPartitions(pieces: FilePiece[], isSkewed: boolean, raise: string | undefined): string {
  const [{ name = '' } = {}] = pieces;
  if (pieces.length === 1 && isCompressedName(name))
    return `${name} is compressed, and so is always one partition. Call repartition() after reading it, or ${raise}.`;
  if (isSkewed)
    return `This partition has far more rows than the others, probably of one hot key, which is never split. Add a salt to that key, or ${raise}.`;
  return `Use more partitions, or ${raise}.`;
}
