import { isObject } from '../../core/sharing/property-path.js';
import type { Visit, Walk } from './walk.js';

const ownValue = (holder: unknown, key: string): unknown =>
  isObject(holder) ? Object.getOwnPropertyDescriptor(holder, key)?.value : undefined;

/**
 * zod gives a class its methods only when the first instance is constructed, which a copy never is. So the executor
 * constructs one of each class, as zod's own `clone()` would.
 */
export function prepareZodClass(walk: Walk, visit: Visit): void {
  const internals = ownValue(visit.value, '_zod');
  const Class = ownValue(internals, 'constr');
  if (typeof Class !== 'function' || walk.constructed.has(Class)) return;
  walk.constructed.add(Class);
  const argument = walk.slot(ownValue(internals, 'def'), visit);
  // The walk meets a schema before its parts, which must be ready first.
  walk.setup.unshift(walk.add({ kind: 'constructed', class: walk.slot(Class, visit), argument }));
}
