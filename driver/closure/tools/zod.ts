import { isObject } from '../../../core/sharing/property-path.js';

const ownValue = (holder: unknown, key: string): unknown =>
  isObject(holder) ? Object.getOwnPropertyDescriptor(holder, key)?.value : undefined;

/**
 * zod gives a class its methods only when the first instance is constructed, which a copy never is. So the executor
 * constructs one of each class, as zod's own `clone()` would. This is that call, if the value is a schema.
 */
export function zodConstruction(value: unknown): { Class: object; argument: unknown } | undefined {
  const internals = ownValue(value, '_zod');
  const Class = ownValue(internals, 'constr');
  return typeof Class === 'function' ? { Class, argument: ownValue(internals, 'def') } : undefined;
}
