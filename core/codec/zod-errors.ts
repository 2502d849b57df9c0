import { constructorOf } from '../class-name.js';
import type { Hooks } from '../sharing/serializable.js';

type ZodError = Error & { issues: unknown[]; _zod?: { constr?: { prototype: object } } };

/** Its instances hold functions, and its class gets its methods only when the first is constructed. */
const ZOD_HOOKS: Hooks = {
  save: error => [(error as ZodError).issues, (error as ZodError).stack],
  restore(saved, Class) {
    const [issues, stack] = saved as unknown[];
    return Object.defineProperty(new Class(issues), 'stack', { value: stack, writable: true, configurable: true });
  },
};

export function zodHooksFor(prototype: object | null): Hooks | undefined {
  const Class = prototype && constructorOf(prototype);
  const name: unknown = Class && Object.getOwnPropertyDescriptor(Class, 'name')?.value;
  const isZods = (name === 'ZodError' || name === '$ZodError') && Class && ('init' in Class || 'create' in Class);
  return isZods ? ZOD_HOOKS : undefined;
}

/** From version 4 on, an error's real class is hidden inside the one that zod exports. */
export function exportedPrototypeOf(object: object): object | null {
  const internals = Object.getOwnPropertyDescriptor(object, '_zod')?.value as ZodError['_zod'];
  return internals?.constr?.prototype ?? Object.getPrototypeOf(object);
}
