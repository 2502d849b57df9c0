import { section } from '../harness.js';

const describe = (object, key) => ({ ...Object.getOwnPropertyDescriptor(object, key), get: undefined });

section('properties and prototypes', {
  'an arguments object': () => {
    function listed() {
      const all = arguments;
      return () => [Array.isArray(all), String(all), JSON.stringify(all), [...all]];
    }
    return listed('a', 'b');
  },
  'read-only elements, and a fixed length': () => {
    const row = Object.defineProperty([1, 2], 0, { writable: false });
    const fixed = Object.defineProperty([1], 'length', { writable: false });
    const sealed = Object.defineProperty(Object.seal([1, 2]), 1, { writable: false });
    return () => [
      describe(row, 0),
      describe(row, 1),
      describe(fixed, 'length'),
      describe(sealed, 0),
      describe(sealed, 1),
    ];
  },
  'standard objects with another prototype': () => {
    const counts = Object.setPrototypeOf(new Uint16Array([1000]), Int8Array.prototype);
    const list = Object.setPrototypeOf([1, 2], null);
    const table = Object.setPrototypeOf(new Map([[1, 'one']]), Set.prototype);
    const day = Object.setPrototypeOf(new Date(5), {});
    return () => [
      [counts[0], counts instanceof Int8Array],
      [Array.isArray(list), list.length],
      Map.prototype.get.call(table, 1),
      Date.prototype.getTime.call(day),
    ];
  },
  "a function's own name, and its frozen state": () => {
    class Step {}
    Object.defineProperty(Step, 'name', { get: () => 'parse' });
    const check = Object.freeze(Object.assign(() => true, { level: 2 }));
    class Fixed {}
    Object.freeze(Fixed.prototype);
    return () => [Step.name, Object.isFrozen(check), check.level, Object.isFrozen(Fixed.prototype)];
  },
  'super, after a task has changed the prototype': () => {
    const child = {
      __proto__: { kind: () => 0 },
      reader() {
        return () => super.kind();
      },
    };
    const read = child.reader();
    return x => [read(), Object.setPrototypeOf(child, { kind: () => x }) && read()];
  },
  'a function that replaces itself': () => {
    function label() {
      label = () => 'row';
      return 'header';
    }
    return () => label();
  },
  'the error of assigning to a constant': () => {
    // Compilers refuse to write this.
    return new Function(
      'const total = 1; return () => { try { total++ } catch (error) { return [total, error.message] } }',
    )();
  },
  'a function that strict code has evaluated': () => {
    const hasReceiver = new Function(`'use strict'; return eval('(function () { return this !== undefined })')`)();
    return () => hasReceiver();
  },
});
