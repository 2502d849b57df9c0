import { constructorOf } from '../../core/codec/class-name.js';
import { isObject } from '../../core/sharing/property-path.js';
import { EditedText, insertion } from '../syntax/edits.js';
import { type FunctionSyntax, functionSyntax } from '../syntax/function-syntax.js';
import type { Declaration } from '../syntax/script-syntax.js';
import { isDriverCode } from './driver-code.js';
import { type FunctionInternals, inspectFunction } from './inspector.js';
import { type Script, scriptById } from './scripts.js';

export type Location = NonNullable<FunctionInternals['location']>;

let libraryScriptId: string | undefined;

/** One function as of now: its text, its file and its variables. Whatever needs the debugger is read on demand. */
export class FunctionSource {
  readonly text: string;
  readonly internals: FunctionInternals;
  #start: number | undefined;

  constructor(readonly fn: object) {
    this.text = Function.prototype.toString.call(fn);
    this.internals = inspectFunction(fn);
  }

  /** `undefined` for native and bound functions. */
  get syntax(): FunctionSyntax | undefined {
    return this.internals.location && functionSyntax(this.text);
  }

  /** Its syntax as it travels: a class takes along the static fields that a compiler moved out of it. */
  get movableSyntax(): FunctionSyntax {
    const { expansion } = this;
    return ((expansion && functionSyntax(expansion.text)) ?? this.syntax) as FunctionSyntax;
  }

  /** That class's text, from which offsets lead back to the script's. */
  get expansion(): EditedText | undefined {
    const fields = this.syntax?.form === 'class' ? this.script?.syntax.loweredStaticFields(this.start) : undefined;
    if (!fields) return undefined;
    const original = this.script?.source.slice(this.start, fields.end) as string;
    const opening = { start: this.text.length - 1, end: fields.start - this.start, text: ';static {' };
    return new EditedText(original, [opening, insertion(original.length, '}}')]);
  }

  /** One of this library's own callbacks. */
  get isLibrary(): boolean {
    libraryScriptId ??= inspectFunction(inspectFunction).location?.scriptId;
    return this.internals.location?.scriptId === libraryScriptId;
  }

  get isNodeInternal(): boolean {
    return !this.isLibrary && this.#anyScript?.url.startsWith('node:') === true;
  }

  /** `undefined` where the function's text says enough, since all its variables are copied: the library's and Node's. */
  get script(): Script | undefined {
    return this.isLibrary || this.isNodeInternal ? undefined : this.#anyScript;
  }

  /** Its file, if that is a module and not driver code. */
  get moduleFile(): string | undefined {
    const file = this.script?.file;
    return file && !isDriverCode(file) ? file : undefined;
  }

  /** Where its text starts in its script. */
  get start(): number {
    this.#start ??= this.script?.offsetOf(this.text, this.internals.location as Location) ?? 0;
    return this.#start;
  }

  get isStrict(): boolean {
    return this.script?.syntax.surroundings(this.start, this.start + this.text.length).isStrict ?? true;
  }

  get isTopLevel(): boolean {
    return this.script?.syntax.surroundings(this.start, this.start + this.text.length).isTopLevel ?? false;
  }

  /** The variable of its module that declares it. */
  get topLevelName(): string | undefined {
    const name = this.script?.syntax.topLevelNameOf(this.start);
    if (!name || !this.script?.isWrittenOnDisk(name)) return undefined;
    const held = this.lookUp(name);
    return !held || held.value === this.fn ? name : undefined;
  }

  /** Written with `class`, or in the older style. */
  get isClass(): boolean {
    if (this.syntax?.form !== 'function') return this.syntax?.form === 'class';
    const prototype = prototypeOfClass(this.fn);
    if (!prototype) return false;
    const isCustomised = Reflect.ownKeys(prototype).length > 1 || Object.getPrototypeOf(prototype) !== Object.prototype;
    return isCustomised || this.syntax.usesThis || /^function\s+\p{Lu}/u.test(this.text);
  }

  /** The value of a variable around the function. Globals are not among them. */
  lookUp(name: string): { value: unknown } | undefined {
    const scope = this.internals.scopes.find(variables => Object.hasOwn(variables, name));
    return scope && { value: scope[name] };
  }

  /** `offset` is into the function's text. */
  declarationAt(offset: number): Declaration | undefined {
    return this.script?.syntax.declarationAt(this.start + (this.expansion?.originalOffset(offset) ?? offset));
  }

  /** Its module's top-level variables that are never reassigned, as far as the engine has kept them. */
  moduleConstants(): [name: string, value: unknown][] {
    const { script } = this;
    const constants = new Map<string, unknown>();
    // Innermost first, so that the top level has the last word on a name.
    for (const variables of this.internals.scopes) {
      for (const name of Object.keys(variables)) {
        const declaration = script?.syntax.topLevelDeclaration(name);
        const isConstant = declaration?.isCaptured && !declaration.isReassigned && !declaration.import;
        if (isConstant && script?.isWrittenOnDisk(name)) constants.set(name, variables[name]);
      }
    }
    return [...constants];
  }

  get #anyScript(): Script | undefined {
    return this.internals.location && scriptById(this.internals.location.scriptId);
  }
}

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
