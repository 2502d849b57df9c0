import { resultTooLarge, sizeOf } from '../../core/blocks.js';
import type { Block, Written } from '../../core/protocol/work.js';
import type { Cut } from '../legs/leg.js';
import type { Workspace } from '../memory/workspace.js';
import type { Rows } from '../rows/rows.js';
import { framesOf } from './frames.js';
import type { TaskObject } from './task-object.js';

/** Gives the blocks of all legs. */
export async function writeRows(
  space: Workspace,
  rows: Rows,
  { inlineBytes, limitBytes }: { inlineBytes: number; limitBytes: number },
  object: TaskObject,
  written: Written,
): Promise<Block[]> {
  const end: { cut?: Cut } = {};
  let sizeBytes = written.blocks.reduce((sum, block) => sum + sizeOf(block), 0);
  const block = object.block(Math.max(0, inlineBytes - sizeBytes));
  for await (const frame of framesOf(rows, space, written, end)) {
    sizeBytes += frame.length;
    if (sizeBytes > limitBytes) throw resultTooLarge(limitBytes);
    await block.write(frame);
  }
  const own = block.end();
  if (sizeOf(own) > 0) written.blocks.push(own);
  if (end.cut) throw end.cut;
  return written.blocks;
}
