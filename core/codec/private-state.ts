import { constructorOf } from './class-name.js';

const MAY_BE_PRIVATE = /#[\p{ID_Start}$_]/u;
// What esbuild, Babel, SWC and tsc turn #private members into for old targets: entries in weak collections.
const LOWERED = /(?:__privateAdd|_classPrivate\w+InitSpec|_class_private_\w+_init)\)?\(this\b/;
const LOWERED_BY_TSC = /\b_\w+_\w+\.(?:set|add)\(this\b/;
const PROBE = 'lambda-rdd.private-state';

/** Whether an instance of these prototypes has #private fields or methods, which a copy would lack. */
export function hasPrivateState(instance: object, prototypes: readonly object[]): boolean {
  let suspect = false;
  for (const prototype of prototypes) {
    const Class = constructorOf(prototype);
    const source = Class ? Function.prototype.toString.call(Class) : '';
    if (LOWERED.test(source) || (source.includes('__classPrivateField') && LOWERED_BY_TSC.test(source))) return true;
    suspect ||= MAY_BE_PRIVATE.test(source);
  }
  return suspect && askInspector(instance);
}

/** A `#` in the source may be a string, a comment or a static member. Only the engine knows. */
function askInspector(instance: object): boolean {
  const session = new (process.getBuiltinModule('node:inspector').Session)();
  const post = <Reply>(method: string, params: object): Reply => {
    let outcome: { error: Error | null; reply: unknown } | undefined;
    session.post(method, params, (error, reply) => {
      outcome = { error, reply };
    });
    if (!outcome || outcome.error) throw outcome?.error ?? new Error(`The inspector didn't answer ${method}`);
    return outcome.reply as Reply;
  };
  Reflect.set(globalThis, Symbol.for(PROBE), instance);
  session.connect();
  try {
    const expression = `globalThis[Symbol.for('${PROBE}')]`;
    const { objectId } = post<{ result: { objectId: string } }>('Runtime.evaluate', { expression }).result;
    const found = post<{ privateProperties?: unknown[]; internalProperties?: { name: string }[] }>(
      'Runtime.getProperties',
      { objectId, ownProperties: true, nonIndexedPropertiesOnly: true },
    );
    const hasMethods = found.internalProperties?.some(({ name }) => name === '[[PrivateMethods]]');
    return Boolean(found.privateProperties?.length || hasMethods);
  } finally {
    session.disconnect();
    Reflect.deleteProperty(globalThis, Symbol.for(PROBE));
  }
}
