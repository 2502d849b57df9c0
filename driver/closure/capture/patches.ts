// Driver code never runs on an executor, so what it has added to the standard objects must be carried there.
import { additionsToBuiltIns, isStandardGlobal } from '../homes/built-ins.js';
import { mayBeBundledPackage } from '../tools/esbuild.js';
import { captureProperties } from './objects.js';
import type { Walk } from './walk.js';

/** Those that programs add to by assignment. Looking at them alone costs a job next to nothing. */
const USUAL = [Array, BigInt, Date, Map, Number, Object, Promise, Set, String].flatMap(Class => [
  Class,
  Class.prototype,
]);

/** Runs a walk, and adds what its functions name of those additions. */
export function runWithPatches(walk: Walk): void {
  const isPatched = 'getMetadata' in Reflect || USUAL.some(each => Object.keys(each).length > 0);
  const additions = isPatched ? additionsToBuiltIns().filter(({ holder }) => holder !== globalThis) : [];
  const waiting = new Set(
    additions.filter(({ fn }) => walk.sourceOf(fn).script?.file && !walk.sourceOf(fn).moduleFile),
  );
  for (const { fn } of waiting) walk.homeless.add(fn);
  walk.run();
  const [first] = walk.functions;
  const globals = new Set(
    walk.functions.length > 1 ? Object.keys(globalThis).filter(name => !isStandardGlobal(name)) : [],
  );
  const carry = (holder: object, name: string, value: unknown) => {
    if (!walk.canCarry(Object(value), value, first.visit)) return;
    const properties = captureProperties(walk, first.visit, holder, [name]);
    walk.setup.unshift(walk.add({ kind: 'patch', holder: walk.slot(holder, first.visit), properties }));
  };
  for (let at = 0; at < walk.functions.length && waiting.size + globals.size > 0; at++) {
    const { source } = walk.functions[at];
    for (const addition of waiting) {
      if (!source.text.includes(`.${addition.name}`) && addition.name !== 'toJSON') continue;
      waiting.delete(addition);
      carry(addition.holder, addition.name, addition.fn);
    }
    // A package may keep its registry on the global object. In the script's own code, that is the container's to keep.
    for (const name of globals) {
      if (
        !source.text.includes(`.${name}`) ||
        source.moduleFile ||
        !mayBeBundledPackage(source.script?.source ?? '', source.start)
      )
        continue;
      globals.delete(name);
      carry(globalThis, name, Object.getOwnPropertyDescriptor(globalThis, name)?.value);
    }
    if (at === walk.functions.length - 1) walk.run();
  }
  walk.run();
}
