import { types } from 'node:util';
import type { ObjectNode } from '../../../core/protocol/code.js';
import { weakEntriesOf } from '../../../core/sharing/inspector.js';
import type { Visit, Walk } from './walk.js';

/** A weak collection that is being copied, with the entries that nothing has called for yet. */
export interface WeakCopy {
  visit: Visit;
  node: ObjectNode;
  waiting: [key: unknown, value: unknown][];
}

/** Says whether it is a kind that can be copied. */
export function captureWeak(walk: Walk, visit: Visit, node: ObjectNode): boolean {
  const object = visit.value as object;
  if (object instanceof WeakRef) {
    const target = WeakRef.prototype.deref.call(object) as unknown;
    node.made = { by: walk.slot(WeakRef, visit), arguments: [walk.slot(target, visit, 'property', 'deref()')] };
    return true;
  }
  if (!types.isWeakMap(object) && !types.isWeakSet(object)) return false;
  node.made = { by: walk.slot(types.isWeakMap(object) ? WeakMap : WeakSet, visit), arguments: [] };
  node.items = [];
  walk.weakCopies.push({ visit, node, waiting: weakEntriesOf(object) });
  return true;
}

/** An entry travels if a task can get at its key, as the garbage collector would judge. Its value may lead to more keys. */
export function addReachableEntries(walk: Walk): void {
  for (const copy of walk.weakCopies) {
    const { visit, node } = copy;
    if (walk.nodes[visit.index] !== node) continue;
    copy.waiting = copy.waiting.filter(([key, value]) => {
      if (!walk.isReachable(key)) return true;
      node.items?.push(walk.slot(key, visit), walk.slot(value, visit, 'property', 'get(…)'));
      return false;
    });
  }
}
