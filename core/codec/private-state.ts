import { constructorOf } from '../class-name.js';
import { hiddenPartsOf, withObjectId } from '../sharing/inspector.js';

const MAY_BE_PRIVATE = /#[\p{ID_Start}$_]/u;
// What esbuild, Babel, SWC and tsc turn #private members into for old targets: entries in weak collections.
const LOWERED = /(?:__privateAdd|_classPrivate\w+InitSpec|_class_private_\w+_init)\)?\(this\b/;
const LOWERED_BY_TSC = /\b_\w+_\w+\.(?:set|add)\(this\b/;

export function hasLoweredMembers(source: string): boolean {
  return LOWERED.test(source) || (source.includes('__classPrivateField') && LOWERED_BY_TSC.test(source));
}

/** Whether an instance of these prototypes has #private fields or methods, which a copy would lack. */
export function hasPrivateState(instance: object, prototypes: readonly object[]): boolean {
  let suspect = false;
  for (const prototype of prototypes) {
    const Class = constructorOf(prototype);
    const source = Class ? Function.prototype.toString.call(Class) : '';
    if (hasLoweredMembers(source)) return true;
    suspect ||= MAY_BE_PRIVATE.test(source);
  }
  return suspect && askInspector(instance);
}

/** A `#` in the source may be a string, a comment or a static member. Only the engine knows. */
function askInspector(instance: object): boolean {
  const { privateProperties, internalProperties } = withObjectId(instance, hiddenPartsOf);
  return privateProperties.length > 0 || internalProperties.some(({ name }) => name === '[[PrivateMethods]]');
}
