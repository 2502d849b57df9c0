// These read descriptors, never properties, so that none of the user's code runs.
import { types } from 'node:util';
import { constructorOf } from '../../../core/class-name.js';
import { builtInPosition } from '../../../core/codec/built-ins.js';
import { isObject } from '../../../core/sharing/property-path.js';

export const PARTS = ['value', 'get', 'set'] as const;

/** A function's `prototype`, if that points back at the function. */
export function prototypeOfClass(fn: object): object | undefined {
  const prototype: unknown = Object.getOwnPropertyDescriptor(fn, 'prototype')?.value;
  return isObject(prototype) && constructorOf(prototype) === fn ? prototype : undefined;
}

/** The class whose `prototype` this object is. */
export function classOfPrototype(object: object): object | undefined {
  const Class = constructorOf(object);
  return Class && prototypeOfClass(Class) === object ? Class : undefined;
}

export function* chainOf(start: unknown): Iterable<object> {
  for (let link = start; isObject(link) && !types.isProxy(link); link = Object.getPrototypeOf(link)) yield link;
}

/** The classes along a chain of prototypes, up to the standard ones. */
export function classesOf(prototype: object | null): object[] {
  const classes: object[] = [];
  for (const link of chainOf(prototype)) {
    if (builtInPosition(link) !== undefined) break;
    const Class = classOfPrototype(link);
    if (Class) classes.push(Class);
  }
  return classes;
}

export function* methodsOf(
  holder: object,
): Iterable<{ key: PropertyKey; part: (typeof PARTS)[number]; method: object }> {
  for (const key of Reflect.ownKeys(holder)) {
    const descriptor = Object.getOwnPropertyDescriptor(holder, key) as PropertyDescriptor;
    for (const part of PARTS) if (typeof descriptor[part] === 'function') yield { key, part, method: descriptor[part] };
  }
}
